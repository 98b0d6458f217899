"""How far each force and each parameter moves an orbit."""

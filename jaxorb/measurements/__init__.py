"""What an orbit is fitted to, one kind of measurement to a file."""

"""Orbit determination from the measurements of ground stations."""

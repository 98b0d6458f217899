"""The version of jaxorb."""

__version__ = "0.1.0"

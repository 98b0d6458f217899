"""The `jaxorb` command."""

from jaxorb.cli.app import main

__all__ = ["main"]

"""The only code that opens a connection."""

from jaxorb.remote.celestrak import current_elements
from jaxorb.remote.connection import ServiceError
from jaxorb.remote.space_track import history

__all__ = ["ServiceError", "current_elements", "history"]

"""Bundled tables and samples. SOURCES.md says where each comes from."""

import os
from pathlib import Path

import platformdirs

from jaxorb.errors import choose

__all__ = ["SAMPLES", "sample"]

FOLDER = Path(__file__).parent
SAMPLES = ("iss", "sirius-3", "galileo-20", "tdrs-3", "lageos-1", "galaxy-9")
"""The names that `sample` takes."""


def sample(name: str) -> Path:
    """Find a bundled TLE history: January 2023 for "iss", early March 2025 for the others.

    Args:
        name: One of `SAMPLES`.

    Returns:
        The path of the file.
    """
    return FOLDER / f"{choose('sample', name, SAMPLES)}.tle"


def user_folder() -> Path:
    """Where `jaxorb data update` keeps newer tables. JAXORB_DATA names another folder."""
    return Path(os.environ.get("JAXORB_DATA") or platformdirs.user_data_path("jaxorb"))


def updated(name: str) -> Path | None:
    """The user's own copy of a table, if there is one."""
    path = user_folder() / name
    return path if os.access(path, os.R_OK) else None

"""Bundled tables and samples. SOURCES.md says where each comes from."""

from pathlib import Path

from jaxorb.errors import choose

__all__ = ["SAMPLES", "sample"]

FOLDER = Path(__file__).parent
SAMPLES = ("iss", "sirius-3", "galileo-20", "tdrs-3", "lageos-1")


def sample(name: str) -> Path:
    """The path of a bundled TLE history: January 2023 for "iss", early March 2025 for the others."""
    return FOLDER / f"{choose('sample', name, SAMPLES)}.tle"

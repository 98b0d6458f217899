"""Catalogue numbers as a TLE writes them."""

import re

from sgp4.alpha5 import from_alpha5

_ID = re.compile(r"\d{1,5}|[A-HJ-NP-Z]\d{4}", re.ASCII)


def parse_id(text: str) -> int:
    """A catalogue number of five digits, or in Alpha-5, which has no I or O."""
    if not _ID.fullmatch(text.strip()):
        raise ValueError(text)
    return from_alpha5(text.strip())

"""Ocean loading in the BLQ format of the Onsala Space Observatory."""

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.environment.ocean_loading import BLQ_WAVES
from jaxorb.formats import fields


def recognises(source: Source) -> bool:
    return any(line.startswith("$$") for _, line in source.lines[:30])


def tables(source: Source) -> dict[str, Float[np.ndarray, "6 11"]]:
    """By the station's name, in upper case."""
    lines = [(number, line.split()) for number, line in source.lines if not line.startswith("$$")]
    first = next((index for index, (_, words) in enumerate(lines) if len(words) == BLQ_WAVES), 0)
    found = {}
    for start in range(max(first - 1, 0), len(lines), 7):
        (line, name), *rows = lines[start : start + 7]
        wrong = [number for number, words in rows if len(words) != BLQ_WAVES]
        if wrong or len(rows) < 6:
            cause = f"a station's name is followed by 6 rows of {BLQ_WAVES} numbers. The file may be cut off."
            raise source.error(wrong[0] if wrong else line, cause)
        numbers, words = zip(*rows, strict=True)
        table = found[" ".join(name).upper()] = fields.numbers(source, numbers, words, ["a coefficient"] * BLQ_WAVES)
        if not np.all((table[:3] >= 0) & (table[:3] < 0.5)):
            raise source.error(line, "the first three rows must be amplitudes in metres.")
    if not found:
        raise source.error(None, "it holds no ocean loading.")
    return found

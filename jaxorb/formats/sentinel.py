"""ESA's Earth Explorer orbit files (.EOF), which hold the Sentinels' precise and restituted orbits."""

from collections import Counter
from itertools import groupby

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.formats import fields
from jaxorb.formats.axes import Axes
from jaxorb.formats.ccsds import Block, Field
from jaxorb.records.ephemeris import Ephemeris

_STATE = {"X": "m", "Y": "m", "Z": "m", "VX": "m/s", "VY": "m/s", "VZ": "m/s"}
_FRAMES = {
    "EARTH_FIXED": "ITRF",
    "PSEUDO_EARTH_FIXED": fields.PSEUDO_FIXED,
    "GEO_MEAN_2000": "EME2000",
    "MEAN_DATE": "MOD",
    "TRUE_DATE": "TOD",
}
_SOUND = ("", "NOMINAL")


def recognises(content: list[Field]) -> bool:
    return any(entry.key in ("OSV", "FILE_TYPE") for entry in content[:100])


def record(source: Source, content: list[Field]) -> Ephemeris:
    """Each run of states whose quality names a manoeuvre is kept as one, of unknown size."""
    header, vectors = Block(source, content[0].line), list[Block]()
    for entry in content:
        if entry.key == "OSV":
            vectors.append(Block(source, entry.line))
        elif vectors or entry.key in ("MISSION", "FILE_TYPE", "REF_FRAME"):
            (vectors[-1] if vectors else header).add(entry)
    if not vectors:
        raise header.error("FILE_TYPE", "this Earth Explorer file holds no orbit state vectors (OSV).")
    fields.require_count(source, len(vectors))
    label = header.text("REF_FRAME").upper()
    if label not in _FRAMES:
        raise header.error("REF_FRAME", f"the frame {label[:40]!r} is not one of {', '.join(_FRAMES)}.")
    scale = next((scale for scale in ("UTC", "TAI", "UT1") if scale in vectors[0]), "UTC")
    times = [vector.text(scale).upper().removeprefix(f"{scale}=") for vector in vectors]
    epochs = fields.epochs(source, [vector.line_of(scale) for vector in vectors], times, scale)
    states = np.array([[vector.number(*entry) for entry in _STATE.items()] for vector in vectors])
    axes = Axes(_FRAMES[label], epochs)
    fields.check_states(source, [vector.line for vector in vectors], states, axes.label)
    # Older files fill the quality with zeros.
    qualities = [vector.text("QUALITY", "").upper().strip("0") for vector in vectors]
    if poor := Counter(quality[:40] for quality in qualities if quality not in _SOUND):
        listing = ", ".join(f"{count:,} {quality}" for quality, count in poor.most_common(5))
        source.warn(None, f"some states are flagged, and are read like the others: {listing}.")
    runs = [list(rows) for burns, rows in groupby(range(len(times)), lambda row: "MAN" in qualities[row]) if burns]
    manoeuvres = tuple(fields.flagged(epochs[rows[0]], epochs[rows[-1]]) for rows in runs)
    return Ephemeris(epochs, axes.states(epochs, states), axes.frame, header.name("MISSION"), manoeuvres=manoeuvres)

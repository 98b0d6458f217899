"""The manoeuvres of an OCM, each as a time, a duration, a Δv and a change of mass."""

import numpy as np
from jaxtyping import Float

from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.formats import ccsds, fields
from jaxorb.formats.ocm_sections import Clock, Section
from jaxorb.records.ephemeris import PlannedManoeuvre

_TIMES = ("TIME_ABSOLUTE", "TIME_RELATIVE")
_VECTORS = {"DV": "km/s", "ACC": "km/s**2", "THR": "N"}
_UNITS = {"MAN_DURA": "s", "DELTA_MASS": "kg", "DEPLOY_MASS": "kg", "THR_EFFIC": "", "THR_ISP": "s"} | {
    f"{vector}_{axis}": unit for vector, unit in _VECTORS.items() for axis in "XYZ"
}


def manoeuvres(sections: list[Section], clock: Clock, mass: float | None) -> list[PlannedManoeuvre]:
    """One manoeuvre may be told on several bases, such as planned and determined. The first is kept."""
    found, bases = [], dict[str, str]()
    for section in sections:
        block = section.keywords
        basis, id = block.text("MAN_BASIS", "").upper(), block.text("MAN_ID", str(block.line))
        if basis == "CANDIDATE" or bases.setdefault(id, basis) != basis:
            cause = "is only a candidate" if basis == "CANDIDATE" else "was given above on another basis"
            block.source.warn(block.line, f"left out a manoeuvre that {cause}.")
        else:
            found += _rows(section, clock, mass)
    return found


def _rows(section: Section, clock: Clock, mass: float | None) -> list[PlannedManoeuvre]:
    block = section.keywords
    names = [name.strip().upper() for name in block.text("MAN_COMPOSITION").split(",")]
    if names[0] not in _TIMES:
        raise block.error("MAN_COMPOSITION", f"MAN_COMPOSITION must begin with {' or '.join(_TIMES)}.")
    section.require_width(len(names))
    _require_units(section, names)
    epochs = clock.epochs(section.lines, [words[0] for words in section.rows])
    used = [name for name in names if name in _UNITS]
    cells = [[words[names.index(name)] for name in used] for words in section.rows]
    values = fields.numbers(block.source, section.lines, cells, used)
    is_steady = block.text("DC_TYPE", "CONTINUOUS").upper() == "CONTINUOUS"
    label, frozen = block.text("MAN_REF_FRAME", "TNW_INERTIAL"), clock.of(block, "MAN_FRAME_EPOCH")
    found = []
    for line, epoch, row in zip(section.lines, epochs, values.tolist(), strict=True):
        given = dict(zip(used, row, strict=True))
        duration, lost = given.get("MAN_DURA", 0.0), abs(given.get("DELTA_MASS", given.get("DEPLOY_MASS", 0.0)))
        if not 0 <= duration < 1e10:
            raise block.source.error(line, "MAN_DURA is negative or out of range.")
        delta_v, lost = _effect(given, duration if is_steady else 0.0, mass, lost)
        found.append(PlannedManoeuvre(epoch, duration, -lost, *ccsds.manoeuvre_axes(label, delta_v, epoch, frozen)))
        mass = mass and max(mass - lost, 0.0)
    return found


def _require_units(section: Section, names: list[str]) -> None:
    given = section.keywords.text("MAN_UNITS", "").strip("[]").split(",")
    # The list should leave the times out, and some writers put them in.
    for name, unit in zip(reversed(names), reversed(given), strict=False):
        if name in _UNITS and ccsds.bare_unit(unit) not in ("", "n/a", ccsds.bare_unit(_UNITS[name])):
            cause = (
                f"MAN_UNITS has {name} in {unit.strip()[:20]!r}, where the standard has {_UNITS[name] or 'no unit'}."
            )
            raise section.keywords.error("MAN_UNITS", cause)


def _effect(
    given: dict[str, float], seconds: float, mass: float | None, lost: float
) -> tuple[Float[np.ndarray, "3"], float]:
    """The Δv and the propellant. The Δv is NaN for a deployment, a duty cycle, or a thrust on an unknown mass."""
    vectors = {
        kind: np.array([given.get(f"{kind}_{axis}", 0.0) for axis in "XYZ"])
        for kind in _VECTORS
        if any(f"{kind}_{axis}" in given for axis in "XYZ")
    }
    if "THR" in vectors and not lost and given.get("THR_ISP", 0.0) > 0:
        lost = float(np.linalg.norm(vectors["THR"])) * seconds / (STANDARD_GRAVITY * given["THR_ISP"])
    if "DV" in vectors:
        return fields.KILOMETRE * vectors["DV"], lost
    if "ACC" in vectors and seconds:
        return fields.KILOMETRE * vectors["ACC"] * seconds, lost
    if "THR" in vectors and seconds and mass and lost < mass:
        mean_mass = lost / -np.log1p(-lost / mass) if lost else mass
        return vectors["THR"] * given.get("THR_EFFIC", 1.0) * seconds / mean_mass, lost
    return np.full(3, np.nan), lost

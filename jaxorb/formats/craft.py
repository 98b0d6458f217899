"""The spacecraft's mass, areas and coefficients in a CCSDS message."""

from collections.abc import Sequence

from jaxorb.formats.ccsds import Block
from jaxorb.records.stated_craft import StatedCraft

_UNITS = ("kg", "m**2", "", "m**2", "")


def stated(block: Block, keys: Sequence[str]) -> StatedCraft | None:
    """`keys` are the keywords of `StatedCraft`'s fields. A value that has to be assumed is a warning."""
    values = [block.number(key, unit) if key in block else None for key, unit in zip(keys, _UNITS, strict=True)]
    for key, value in zip(keys, values, strict=True):
        if value is not None and not 0 <= value < 1e12:
            raise block.error(key, f"{key} is negative or out of range.")
    # Some writers put a mass of zero for one that they do not know.
    craft = StatedCraft(values[0] or None, *values[1:])
    if not any(value is not None for value in craft) or (values[0] == 0 and not any(values)):
        return None
    whole = craft.completed()
    sunlit, dragged = 0 not in (whole.solar_area, whole.cr), 0 not in (whole.drag_area, whole.cd)
    matters = (True, sunlit, sunlit, dragged, dragged)
    assumed = [
        f"{key} = {value:g} {unit.replace('**2', '²')}".strip()
        for key, unit, given, value, used in zip(keys, _UNITS, craft, whole, matters, strict=True)
        if given is None and used
    ]
    if assumed:
        block.source.warn(None, f"the spacecraft is given only in part. An orbit will assume {', '.join(assumed)}.")
    return craft

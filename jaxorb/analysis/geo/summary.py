"""A flown plan in words, and as the files that users keep."""

import math
from collections.abc import Sequence

import numpy as np

from jaxorb._support.types import Json
from jaxorb.analysis.geo.result import EAST_WEST, NORTH_SOUTH, StationKeeping
from jaxorb.analysis.geo.station import longitude_text
from jaxorb.constants import DAY
from jaxorb.formats.fields import time_texts

BURN_HEADER = ("UTC", "kind", "Δv T (m/s)", "Δv N (m/s)", "propellant (kg)")


def title(flight: StationKeeping) -> str:
    return f"Station keeping at {longitude_text(flight.longitude)}"


def overview(flight: StationKeeping) -> list[tuple[str, str]]:
    def spent(kind: str, delta_v: float) -> tuple[str, str]:
        count = sum(burn.kind == kind for burn in flight.burns)
        return kind, f"{delta_v:.2f} m/s in {count} burn{'s' * (count != 1)}"

    def reach(name: str, index: int) -> tuple[str, str]:
        places, half = np.degrees(flight.places[:, index]), math.degrees(flight.box[index])
        return name, f"{places.min():+.4f}° to {places.max():+.4f}° from the station, in a box of ±{half:g}°"

    craft, end = flight.craft, flight.epoch + flight.t[-1]
    return [
        ("flown", f"{flight.epoch.iso(digits=0)} to {end.iso(digits=0)} UTC, in cycles of {flight.cycle / DAY:g} d"),
        ("forces", ", ".join(force.description for force in flight.forces)),
        ("craft", f"{craft.mass:g} kg, {craft.area:g} m², C_R {craft.cr:g}, specific impulse {flight.isp:g} s"),
        ("box", "held" if flight.held else "NOT held: these figures stop with the cycle in which it was left"),
        reach("ITRF longitude", 0),
        reach("ITRF latitude", 1),
        spent(NORTH_SOUTH, flight.north_south),
        spent(EAST_WEST, flight.east_west),
        ("total", f"{flight.delta_v:.2f} m/s, using {flight.propellant:.2f} kg of propellant"),
    ]


def burn_rows(flight: StationKeeping) -> list[tuple[str, ...]]:
    return [
        ((flight.epoch + t).iso(digits=0), kind, f"{along:+.4f}", f"{normal:+.4f}", f"{propellant:.4f}")
        for t, kind, (_, along, normal), propellant in flight.burns
    ]


def burn_columns(flight: StationKeeping) -> dict[str, Sequence[str | float]]:
    """The burns, in columns whose names give the time scale, the axes and the units."""
    burns = flight.burns
    return {
        "time_utc": list(time_texts(flight.epoch + np.array([burn.t for burn in burns]))) if burns else [],
        "kind": [burn.kind for burn in burns],
        **{f"dv_{axis}_m_s": [float(burn.delta_v[index]) for burn in burns] for index, axis in enumerate("rtn")},
        "propellant_kg": [burn.propellant for burn in burns],
    }


def document(flight: StationKeeping) -> dict[str, Json]:
    def angles(pair: tuple[float, float] | np.ndarray) -> dict[str, float]:
        return {"longitude": round(math.degrees(pair[0]), 12), "latitude": round(math.degrees(pair[1]), 12)}

    columns = burn_columns(flight)
    return {
        "format": "jaxorb-geo",
        "version": 1,
        "units": "SI, with angles in degrees",
        "time_scale": "UTC",
        "frames": {"box": "ITRF", "states": "GCRF", "burns": "RTN"},
        "longitude": round(math.degrees(flight.longitude), 12),
        "start": str(flight.epoch),
        "end": str(flight.epoch + flight.t[-1]),
        "cycle": flight.cycle,
        "model": [force.description for force in flight.forces],
        "craft": {**vars(flight.craft), "isp": flight.isp},
        "box": angles(flight.box),
        "excursion": angles(flight.excursion),
        "held": flight.held,
        "delta_v": {"north_south": flight.north_south, "east_west": flight.east_west, "total": flight.delta_v},
        "propellant": flight.propellant,
        "first_state": flight.states[0].tolist(),
        "last_state": flight.states[-1].tolist(),
        "burns": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
    }

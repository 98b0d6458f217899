"""Conjunctions and burns as rows of text and as JSON, for the command line and the report."""

import math
from collections.abc import Sequence

import numpy as np

from jaxorb._support.types import Json
from jaxorb.analysis.conjunctions.assessment import Assessment
from jaxorb.analysis.conjunctions.avoidance import AvoidanceBurn
from jaxorb.analysis.conjunctions.monte_carlo import SampledProbability
from jaxorb.constants import DAY

TREND_HEADER = ("created (UTC)", "days to TCA", "miss (m)", "probability", "method", "maximum")
BURN_HEADER = ("burn (UTC)", "lead (h)", "Δv (mm/s)", "R", "T", "N", "miss (m)", "probability")

# A change by less than this factor is no trend.
_STEADY = 1.5


def probability_text(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4e}" if value else "below 1e-300"


def rows(one: Assessment, sampled: SampledProbability | None = None) -> list[tuple[str, str]]:
    conjunction, (radial, along, across) = one.conjunction, one.conjunction.relative_rtn[:3]
    found = [
        ("TCA", f"{conjunction.tca.iso(digits=3)} UTC"),
        ("Miss distance", f"{conjunction.miss_distance:,.1f} m"),
        ("Radial, along-track, cross-track", f"{radial:,.1f} m, {along:,.1f} m, {across:,.1f} m"),
        ("Relative speed", f"{conjunction.relative_speed:,.6g} m/s"),
        ("Hard-body radius", f"{one.radius:g} m"),
        ("Probability of collision", f"{probability_text(one.probability)} ({one.method.upper()})"),
        ("  by the 2D method", probability_text(one.probability_2d) + (", which does not hold" if one.doubts else "")),
        ("  by the 3D method", probability_text(one.probability_3d)),
    ]
    if sampled:
        estimate = f"{sampled.probability:.3e} ± {sampled.sigma:.1e}" if sampled.hits else "no hits"
        found.append(("  by Monte Carlo", f"{estimate}, from {sampled.samples:,} samples"))
    if stated := conjunction.keywords.get("COLLISION_PROBABILITY"):
        own = "" if conjunction.radius in (None, one.radius) else f", for its radius of {conjunction.radius:g} m"
        found.append(("  in the message", stated + own))
    if one.maximum:
        where = (
            f"with the sigmas times {one.maximum.scale:.3g}"
            if one.maximum.scale
            else "as the miss is inside the radius"
        )
        found.append(("Maximum 2D probability", f"{probability_text(one.maximum.probability)}, {where}"))
    return found


def dilution(one: Assessment) -> list[str]:
    is_diluted = one.maximum and not one.doubts and 0 < one.maximum.scale < 0.5
    return ["The probability is diluted by a large covariance: better orbits could raise it."] if is_diluted else []


def days_to_tca(one: Assessment) -> float:
    created = one.conjunction.created
    return math.nan if created is None else float(one.conjunction.tca - created) / DAY


def trend(event: Sequence[Assessment]) -> str | None:
    """From the last message but one to the last."""
    if len(event) < 2:
        return None
    before, now = event[-2].probability, event[-1].probability
    return "rising" if now > _STEADY * before else "falling" if before > _STEADY * now else "steady"


def trend_sentence(event: Sequence[Assessment]) -> str:
    before, now = (probability_text(one.probability) for one in event[-2:])
    return f"The probability is {trend(event)}: {before} in the previous message, and {now} in the latest."


def trend_rows(event: Sequence[Assessment]) -> list[tuple[str, ...]]:
    return [
        (
            *((created.iso(digits=0), f"{days_to_tca(one):.2f}") if (created := one.conjunction.created) else ("", "")),
            f"{one.conjunction.miss_distance:,.1f}",
            probability_text(one.probability),
            one.method.upper(),
            probability_text(one.maximum and one.maximum.probability),
        )
        for one in event
    ]


def burn_rows(burns: Sequence[AvoidanceBurn]) -> list[tuple[str, ...]]:
    return [
        (
            str(burn.epoch),
            f"{burn.lead / 3600:.2f}",
            *(f"{1000 * part:z.3f}" for part in (burn.size, *burn.delta_v)),
            f"{burn.after.miss_distance:,.1f}",
            f"{burn.probability:.2e} ({burn.method.upper()})",
        )
        for burn in burns
    ]


def smallest(burns: Sequence[AvoidanceBurn]) -> AvoidanceBurn:
    """Of those that passed their check, if any did."""
    return min(burns, key=lambda burn: (burn.probability > burn.limit, burn.size))


def burn_sentence(burns: Sequence[AvoidanceBurn]) -> str:
    burn = smallest(burns)
    if not burn.size:
        return f"No burn is needed: the probability is already under {burn.limit:g}."
    radial, along, across = 1000 * burn.delta_v
    return (
        f"The smallest burn for a limit of {burn.limit:g} is {1000 * burn.size:.3f} mm/s (R {radial:z.3f}, "
        f"T {along:z.3f}, N {across:z.3f}) at {burn.epoch} UTC, {burn.lead / 3600:.2f} h before TCA. "
        f"Propagated again, it gives a miss of {burn.after.miss_distance:,.1f} m and a probability of "
        f"{probability_text(burn.probability)}."
    )


def as_json(one: Assessment) -> dict[str, Json]:
    conjunction = one.conjunction
    return {
        "file": conjunction.origin or None,
        "message_id": conjunction.keywords.get("MESSAGE_ID"),
        "created_utc": conjunction.created and str(conjunction.created),
        **{"id_1": conjunction.primary.id, "name_1": conjunction.primary.name},
        **{"id_2": conjunction.secondary.id, "name_2": conjunction.secondary.name},
        "tca_utc": str(conjunction.tca),
        "miss_m": conjunction.miss_distance,
        "miss_rtn_m": conjunction.relative_rtn[:3].tolist(),
        "speed_m_s": conjunction.relative_speed,
        "radius_m": one.radius,
        "probability": one.probability,
        "method": one.method,
        "probability_2d": one.probability_2d,
        "probability_3d": one.probability_3d,
        "maximum_probability": one.maximum and one.maximum.probability,
        "maximum_at_sigma_scale": one.maximum and one.maximum.scale,
        "doubts": one.doubts,
        "notes": one.notes,
    }


def burn_as_json(burn: AvoidanceBurn) -> dict[str, Json]:
    return {
        "epoch_utc": str(burn.epoch),
        "lead_s": burn.lead,
        "delta_v_m_s": burn.size,
        "delta_v_rtn_m_s": np.asarray(burn.delta_v).tolist(),
        "tca_after_utc": str(burn.after.tca),
        "miss_after_m": burn.after.miss_distance,
        "probability_after": burn.probability,
        "method": burn.method,
    }

"""A conjunction, and all that can be asked of it."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from jaxorb._support.numbers import as_count, as_float
from jaxorb._support.output import write_text
from jaxorb._support.units import LENGTH, NUMBER, converts
from jaxorb.analysis.conjunctions import avoidance, from_fits
from jaxorb.analysis.conjunctions.assessment import Assessment, assessed
from jaxorb.analysis.conjunctions.avoidance import AvoidanceBurn
from jaxorb.analysis.conjunctions.collision_rate import Window, entries
from jaxorb.analysis.conjunctions.covariance import Gaussians, gaussians_of
from jaxorb.analysis.conjunctions.encounter_plane import (
    EncounterPlane,
    MaximumProbability,
    maximum_probability,
    plane_of,
)
from jaxorb.analysis.conjunctions.monte_carlo import SampledProbability, sampled
from jaxorb.analysis.conjunctions.probability import METHODS, in_three_dimensions, in_two_dimensions
from jaxorb.analysis.conjunctions.two_body import Encounter
from jaxorb.constants import DAY
from jaxorb.errors import InputError, JaxorbWarning, choose
from jaxorb.estimation import Fit
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats import cdm, cdm_writer
from jaxorb.records.conjunction_message import ConjunctionMessage, checked_radius
from jaxorb.time import DateLike, DurationLike, Epoch, duration
from jaxorb.time.arguments import as_date, as_duration

_MOST_SAMPLES, _MOST_REVOLUTIONS, _LONGEST_LEAD = 10**8, 10, 30 * DAY
_DOUBTED = "The assumptions of the 2D probability fail. The 3D probability is"


class Conjunction(ConjunctionMessage):
    """Two objects at their closest approach, from `read_cdm`, from two fits, or from your own states."""

    @staticmethod
    @converts(near=as_date, radius=LENGTH)
    def between(primary: Fit, secondary: Fit, near: DateLike, radius: float | None = None) -> "Conjunction":
        """Find the closest approach of two fitted orbits, each with its own predicted covariance.

        Args:
            primary: The object that would manoeuvre.
            secondary: The other one.
            near: A time within a quarter of a revolution of the approach, such as a screen gives.
            radius: The combined hard-body radius in m.

        Returns:
            The conjunction at the refined time.

        Raises:
            InputError: If the orbits have no closest approach near that time.
            PropagationError: If one of them re-enters before it.
        """
        tca, (first, second) = from_fits.closest_approach([primary, secondary], Epoch(near))
        return Conjunction(tca, first, second, radius)

    @converts(radius=LENGTH, span=as_duration)
    def probability(self, radius: float | None = None, method: str = "2d", span: DurationLike | None = None) -> float:
        """Compute the probability of collision.

        Args:
            radius: The combined hard-body radius in m. The default is the message's.
            method: "2d" for the integral in the encounter plane, or "3d", which holds for a slow encounter and for
                a covariance that curves along the orbit.
            span: For "3d", how long to follow the objects on each side of TCA. The default is this one encounter.

        Returns:
            The probability.

        Raises:
            InputError: If there is no radius or no covariance.

        Warns:
            JaxorbWarning: If the 2D method's assumptions fail, or a covariance had to be repaired.
        """
        metres, is_full = self._radius(radius), choose("method", method, METHODS) == "3d"
        if span is not None and not is_full:
            raise InputError("span is for the 3d method. The 2d one follows a straight line for all time.")
        pair = self._gaussians(with_velocity=is_full)
        found = in_three_dimensions(pair, metres, _window(pair, span)) if is_full else in_two_dimensions(pair, metres)
        advice = "" if is_full else ' The 2D probability does not hold: use the method "3d".'
        self._warn(caveat + advice for caveat in found.caveats)
        return found.probability

    @converts(radius=LENGTH, span=as_duration)
    def monte_carlo(
        self,
        radius: float | None = None,
        samples: int = 20_000,
        seed: int = 0,
        span: DurationLike | None = None,
        guided: bool = True,
    ) -> SampledProbability:
        """Check the probability by sampling both orbits, and following each pair in two-body motion.

        Args:
            radius: The combined hard-body radius in m. The default is the message's.
            samples: The number of pairs, up to 100 million.
            seed: The same seed gives the same result.
            span: How long to follow them on each side of TCA. The default is that of the 3D method.
            guided: Whether to use importance sampling, with which the default number of samples measures even 1e-10
                to a few per cent. Without it the result is the plain share of hits.

        Returns:
            The probability, with its standard error.
        """
        metres, pair = self._radius(radius), self._gaussians(with_velocity=True)
        counts = as_count(samples, "samples", 1, _MOST_SAMPLES), as_count(seed, "seed", 0, 2**63 - 1)
        encounter = Encounter.of(pair)
        return sampled(encounter, metres, entries(encounter, metres, _window(pair, span)), *counts, guided)[0]

    @converts(radius=LENGTH)
    def maximum_probability(self, radius: float | None = None) -> MaximumProbability:
        """Find the largest 2D probability over all scalings of the combined covariance.

        Args:
            radius: The combined hard-body radius in m. The default is the message's.

        Returns:
            The probability, and the factor on the sigmas that gives it.
        """
        return maximum_probability(self.encounter_plane(), self._radius(radius))

    def encounter_plane(self) -> EncounterPlane:
        """Project the miss and the combined covariance on the plane normal to the relative velocity."""
        return plane_of(self._gaussians(with_velocity=False))

    @converts(radius=LENGTH)
    def assess(self, radius: float | None = None) -> Assessment:
        """Apply the 2D and 3D methods and the maximum, and say which to go by. Its caveats are text, not warnings.

        Args:
            radius: The combined hard-body radius in m. The default is the message's.

        Returns:
            The results.
        """
        return assessed(self, self._radius(radius))

    @converts(lead=as_duration, limit=NUMBER, radius=LENGTH)
    def avoidance_burn(
        self,
        lead: DurationLike,
        limit: float = 1e-6,
        radius: float | None = None,
        *,
        method: str | None = None,
        forces: Sequence[Force] | None = None,
        craft: Spacecraft | None = None,
    ) -> AvoidanceBurn:
        """Find the primary's smallest impulse that brings the probability under a limit, and check it.

        Args:
            lead: How long before TCA to burn: seconds, or text such as "6h".
            limit: The probability of collision to get under.
            radius: The combined hard-body radius in m. The default is the message's.
            method: "2d" or "3d". By default it is "2d" if that method's assumptions hold before and after the burn.
            forces: Those that carry the burn's effect to TCA. The default is 4x4 gravity.
            craft: The primary's mass, area, C_D and C_R, for forces that need them.

        Returns:
            The burn, and the conjunction that is found by propagating again with it.

        Raises:
            InputError: If the burn would fall within a slow encounter, or none of up to 100 m/s is enough.

        Warns:
            JaxorbWarning: If the check leaves the probability above the limit.
        """
        most = as_float(limit, NUMBER, "limit")
        if not (isinstance(most, float) and 1e-30 <= most < 1):
            raise InputError(f"The limit is a probability from 1e-30 to below 1, such as 1e-6, not {limit}.")
        chosen = None if method is None else choose("method", method, METHODS)
        self._gaussians(with_velocity=chosen != "2d")
        model = avoidance.default_forces() if forces is None else list(forces)
        burn = avoidance.smallest_burn(self, _checked_lead(lead), most, self._radius(radius), chosen, model, craft)
        if burn.probability > most:
            self._warn(
                [f"The burn at {burn.epoch} UTC leaves a probability of {burn.probability:.3g}, over the limit."]
            )
        return burn

    @converts(lead=as_duration, limit=NUMBER, radius=LENGTH)
    def avoidance_burns(
        self,
        lead: DurationLike | None = None,
        limit: float = 1e-6,
        radius: float | None = None,
        *,
        method: str | None = None,
        forces: Sequence[Force] | None = None,
        craft: Spacecraft | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[AvoidanceBurn]:
        """Find the smallest burn at each eighth of a revolution before TCA, thinned to at most 128 lead times.

        Args:
            lead: The longest time before TCA at which a burn is possible. The default is 3.5 revolutions.
            limit: The probability of collision to get under.
            radius: As for `avoidance_burn`.
            method: As for `avoidance_burn`.
            forces: As for `avoidance_burn`.
            craft: As for `avoidance_burn`.
            progress: Called with the number of lead times done, and their total.

        Returns:
            The burns, from the shortest lead to the longest.
        """
        longest = None if lead is None else _checked_lead(lead)
        leads, burns = avoidance.lead_times(self, self._radius(radius), longest), []
        for each in leads.tolist():
            burns.append(self.avoidance_burn(each, limit, radius, method=method, forces=forces, craft=craft))
            if progress:
                progress(len(burns), len(leads))
        return burns

    @converts(radius=LENGTH)
    def save(self, path: str | os.PathLike[str], radius: float | None = None) -> None:
        """Write a CDM, whole or not at all. If it states no probability and there is a radius, it gets the 2D one.

        Args:
            path: The file. It is XML if its name ends in .xml, and otherwise KVN.
            radius: A hard-body radius in m to put in place of the message's. The probability is then computed anew.
        """
        message = self if radius is None else replace(self, radius=radius)
        is_stale = message.radius != self.radius or "COLLISION_PROBABILITY" not in self.keywords
        if message.radius and is_stale:
            found = message.assess()
            keywords = {key: text for key, text in self.keywords.items() if "COLLISION_PROBABILITY" not in key}
            comments = [text for text in self.comments if not text.startswith(_DOUBTED)]
            if found.probability_2d is not None:
                keywords["COLLISION_PROBABILITY"] = f"{found.probability_2d:.6e}"
                keywords["COLLISION_PROBABILITY_METHOD"] = "FOSTER-1992"
            comments += [f"{_DOUBTED} {found.probability:.6e}"] if found.doubts else []
            message = replace(message, keywords=keywords, comments=tuple(comments))
        write_text(path, cdm_writer.to_text(message, xml=Path(path).suffix.lower() == ".xml"))

    def _radius(self, radius: float | None) -> float:
        if radius is None and self.radius is None:
            raise InputError(
                f"{self.origin or self.title}: there is no hard-body radius. "
                "Give the sum of the two objects' radii with --radius (radius= in Python)."
            )
        return checked_radius(self.radius if radius is None else radius)

    def _gaussians(self, with_velocity: bool) -> Gaussians:
        pair, notes = gaussians_of(self, with_velocity)
        self._warn(notes)
        return pair

    def _warn(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            warnings.warn(f"{self.origin or self.title}: {sentence}", JaxorbWarning, stacklevel=4)


def read_cdm(file: cdm.File) -> Conjunction:
    """Read a CCSDS conjunction data message, in KVN or XML.

    Args:
        file: A path, plain or gzipped, or "-" for standard input; a message's text or bytes; or an open file.

    Returns:
        The conjunction, with its states in GCRF.

    Raises:
        FileFormatError: If the file cannot be read, or holds several messages.
    """
    source = cdm.source_of(file)
    first, *others = cdm.messages(source)
    if others:
        raise source.error(None, f"it holds {len(others) + 1} messages. Read them all with read_cdms.")
    return Conjunction(**vars(first))


def read_cdms(files: cdm.File | Iterable[cdm.File]) -> list[Conjunction]:
    """Read any number of conjunction data messages.

    Args:
        files: What `read_cdm` takes, or a list of such. A file may hold several messages.

    Returns:
        The conjunctions, in the order given.
    """
    is_one = cdm.is_file(files) or not isinstance(files, Iterable)
    sources = map(cdm.source_of, [files] if is_one else files)  # type: ignore[arg-type]
    return [Conjunction(**vars(message)) for source in sources for message in cdm.messages(source)]


def _window(pair: Gaussians, span: DurationLike | None) -> Window | None:
    if span is None:
        return None
    if not 0 < (side := duration(span)) <= (most := _MOST_REVOLUTIONS * Encounter.of(pair).period):
        raise InputError(f"span must be above zero, and at most {_MOST_REVOLUTIONS} revolutions ({most:.0f} s).")
    return -side, side


def _checked_lead(lead: DurationLike) -> float:
    if not 0 < (seconds := duration(lead)) <= _LONGEST_LEAD:
        raise InputError(
            f"The lead is the time from the burn to TCA: above zero, and up to {_LONGEST_LEAD / DAY:g} days."
        )
    return seconds

"""The CCSDS Orbit Comprehensive Message."""

import re

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._support.text_input import Source
from jaxorb.constants import GM_EARTH
from jaxorb.errors import FileFormatError, is_strict
from jaxorb.formats import craft, fields, lagrange, ocm_manoeuvres, ocm_states
from jaxorb.formats.axes import Axes, check_covariances, report_unmatched, rows_at, symmetric
from jaxorb.formats.ccsds import LOWER, Block, Field
from jaxorb.formats.ocm_sections import Clock, Section, UnusableError, sections
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.time import Epoch

_CRAFT = ("WET_MASS", "SRP_CONST_AREA", "SOLAR_RAD_COEFF", "DRAG_CONST_AREA", "DRAG_COEFF_NOM")
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")


def records(source: Source, content: list[Field]) -> list[Ephemeris]:
    """One table for each trajectory. One that cannot be used is left out with a warning, if another can."""
    found = sections(source, content)
    metadata, clock = found[0].keywords, Clock(found[0].keywords)

    def all_of(kind: str) -> list[Section]:
        return [section for section in found if section.kind == kind]

    physical = next((section.keywords for section in all_of("PHYS")), Block(source, None))
    model = next((section.keywords for section in all_of("PERT")), Block(source, None))
    gm = fields.KILOMETRE**3 * model.number("GM", "km**3/s**2") if "GM" in model else GM_EARTH
    masses = [key for key in ("WET_MASS", "INITIAL_WET_MASS", "DRY_MASS") if key in physical]
    if masses and masses[0] != "WET_MASS":
        source.warn(physical.line_of(masses[0]), f"there is no WET_MASS, so {masses[0]} stands for it.")
    stated = craft.stated(physical, [*(masses or _CRAFT)[:1], *_CRAFT[1:]])
    burns = tuple(ocm_manoeuvres.manoeuvres(all_of("MAN"), clock, stated.mass if stated else None))
    tables, unusable = [], []
    for section in all_of("TRAJ"):
        try:
            tables.append(_trajectory(source, section, clock, gm, burns))
        except UnusableError as error:
            unusable.append(error)
    if unusable and (is_strict() or not tables):
        raise source.error(unusable[0].line, unusable[0].cause)
    if not tables:
        raise source.error(content[-1].line, "the OCM has no trajectory (TRAJ), so it holds no states.")
    for skipped in unusable:
        source.warn(skipped.line, f"left out a trajectory: {skipped.cause}")
    if model.fields:
        source.warn(model.line, "the force model that the OCM describes (PERT) is not applied.")
    covariances = _covariances(source, all_of("COV"), clock, tables)
    designator = metadata.name("OBJECT_DESIGNATOR")
    id = designator if designator.isdecimal() else metadata.name("INTERNATIONAL_DESIGNATOR") or designator
    name = metadata.name("OBJECT_NAME")
    sphere = stated.sphere() if stated else None
    return [
        Ephemeris(table.epochs, table.states, table.frame, name, id, covariance, sphere, burns, stated)
        for table, covariance in zip(tables, covariances, strict=True)
    ]


def _trajectory(
    source: Source, section: Section, clock: Clock, gm: float, burns: tuple[PlannedManoeuvre, ...]
) -> Ephemeris:
    block, lines = section.keywords, section.lines
    kind = block.text("TRAJ_TYPE", "CARTPV").upper()
    if kind not in ocm_states.UNITS:
        raise section.unusable("TRAJ_TYPE", f"TRAJ_TYPE {kind[:40]!r} is not one of {', '.join(ocm_states.UNITS)}.")
    averaging = block.text("ORB_AVERAGING", "OSCULATING")
    if averaging.upper() != "OSCULATING" and not kind.startswith("CART"):
        raise section.unusable("ORB_AVERAGING", f"these are {averaging[:40]} mean elements, not osculating ones.")
    units = ocm_states.UNITS[kind]
    section.require_width(1 + len(units))
    section.require_units(units)
    epochs = clock.epochs(lines, [words[0] for words in section.rows])
    values = fields.numbers(source, lines, [words[1:] for words in section.rows], ["a state's value"] * len(units))
    frozen, states = clock.of(block, "TRAJ_FRAME_EPOCH"), ocm_states.states(kind, values.clip(-1e30, 1e30), gm)
    try:
        with fields.at_line(source, block.line_of("CENTER_NAME")):
            fields.require_earth(block.text("CENTER_NAME", "EARTH"))
        with fields.at_line(source, block.line_of("TRAJ_REF_FRAME")):
            axes = Axes(block.text("TRAJ_REF_FRAME", "ICRF3"), epochs, frozen)
        if axes.frame == "ITRF" and not kind.startswith("CART"):
            raise block.error("TRAJ_REF_FRAME", "orbital elements need a frame that does not turn with the Earth.")
        if not (finite := np.isfinite(states).all(axis=1)).all():
            raise source.error(lines[int(np.argmin(finite))], "these elements describe no orbit.")
        fields.check_states(source, lines, states, axes.label)
        known = np.ones(len(states), bool)
        if kind == "CARTP":
            t = epochs - epochs[0]
            if (np.diff(t) <= 0).any():
                raise source.error(block.line, "the positions are not in time order, so they give no velocities.")
            impulses = [float(burn.epoch - epochs[0]) for burn in burns]
            states[:, 3:] = lagrange.velocities(t, states[:, :3], impulses, fixed=axes.frame == "ITRF")
            known = lagrange.report_missing(source, states, block.line)
    except FileFormatError as error:
        raise UnusableError(*error.args) from None
    rows = _useable(block, clock, epochs, known)
    return Ephemeris(epochs[rows], axes.states(epochs[rows], states[rows]), axes.frame)


def _useable(block: Block, clock: Clock, epochs: Epoch, known: Bool[np.ndarray, "n"]) -> Bool[np.ndarray, "n"]:
    rows = known.copy()
    for key, sign in (("USEABLE_START_TIME", 1), ("USEABLE_STOP_TIME", -1)):
        if (limit := clock.of(block, key)) is not None:
            rows &= sign * (epochs - limit) > -1e-3
    if rows.any():
        return rows
    block.source.warn(block.line_of("USEABLE_START_TIME"), "no state lies within the useable times, so all are kept.")
    return known


def _covariances(
    source: Source, found: list[Section], clock: Clock, tables: list[Ephemeris]
) -> list[Float[np.ndarray, "n 6 6"] | None]:
    results = [np.full((len(table), 6, 6), np.nan) for table in tables]
    unmatched = 0
    for section in found:
        block = section.keywords
        if (kind := block.text("COV_TYPE", "CARTPV").upper()) not in ("CARTPV", "CARTPVA"):
            source.warn(block.line, f"left out a covariance of type {kind[:40]}: only CARTPV and CARTPVA are read.")
            continue
        matrices = _matrices(section, ocm_states.UNITS[kind])
        times = clock.epochs(section.lines, [words[0] for words in section.rows])
        label, frozen = block.text("COV_REF_FRAME", "TNW_INERTIAL"), clock.of(block, "COV_FRAME_EPOCH")
        matched = np.zeros(len(times), bool)
        for table, result in zip(tables, results, strict=True):
            rows = rows_at(table.epochs, times)
            if (hit := rows >= 0).any():
                at, matched = table[rows[hit]], matched | hit
                with fields.at_line(source, block.line_of("COV_REF_FRAME")):
                    axes = Axes(at.frame, at.epochs)
                    result[rows[hit]] = axes.covariance(matrices[hit], at.epochs, at.states, label, frozen)
        unmatched += int(np.sum(~matched))
    report_unmatched(source, unmatched)
    return [result if np.isfinite(result).any() else None for result in results]


def _matrices(section: Section, units: tuple[str, ...]) -> Float[np.ndarray, "n 6 6"]:
    """In SI units. A matrix "with cross-correlations" has them in its other triangle."""
    block, size = section.keywords, len(units)
    ordering = block.text("COV_ORDERING", "LTM").upper()
    if ordering not in _ORDERINGS:
        raise block.error("COV_ORDERING", f"COV_ORDERING {ordering[:40]!r} is not one of {', '.join(_ORDERINGS)}.")
    places = {"LTM": np.tril_indices(size), "UTM": np.triu_indices(size)}
    rows, columns = places.get(ordering) or np.indices((size, size)).reshape(2, -1)
    section.require_width(1 + len(rows))
    # Writers list the units of the deviations, as they should, or those of the variances.
    if re.search(r"(?<![a-z])m(?![a-z])", block.text("COV_UNITS", "").lower()):
        raise block.error("COV_UNITS", "COV_UNITS has metres, where the standard has km.")
    cells = [words[1:] for words in section.rows]
    whole = np.zeros((len(cells), size, size))
    whole[:, rows, columns] = fields.numbers(block.source, section.lines, cells, ["a covariance"] * len(rows))
    matrices = symmetric((whole.mT if ordering.startswith("UTM") else whole)[:, LOWER[0], LOWER[1]])
    check_covariances(block.source, section.lines, matrices)
    return fields.KILOMETRE**2 * matrices

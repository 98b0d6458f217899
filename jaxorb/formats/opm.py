"""The CCSDS Orbit Parameter Message."""

from collections.abc import Sequence

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.formats import ccsds, fields, kvn, ndm_xml
from jaxorb.formats.ccsds import COVARIANCE, STATE, Block, Field, Node
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.time import Epoch

_DELTA_V = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")


def record(source: Source, content: list[Field]) -> Ephemeris:
    """The state vector, with what goes with it. The Keplerian elements repeat the state, and are not read."""
    block, burns = Block(source, content[-1].line), list[Block]()
    for entry in content:
        if entry.key == "MAN_EPOCH_IGNITION" or (entry.key.startswith("MAN_") and not burns):
            burns.append(Block(source, entry.line))
        (burns[-1] if entry.key.startswith("MAN_") else block).add(entry)
    scale = block.time_scale()
    epochs = Epoch([block.epoch("EPOCH", scale)])
    axes = ccsds.Axes(block, epochs)
    states = fields.KILOMETRE * np.array([[block.number(*entry) for entry in STATE.items()]])
    if content[-1].key in ("Z_DOT", "CZ_DOT_Z_DOT", "MAN_DV_3"):
        fields.check_ending(source, [entry.value for entry in content[-3:]])
    fields.check_states(source, [block.fields["X"].line], states)
    states = states @ axes.rotation.T
    has_covariance = any(key in block for key in ("COV_REF_FRAME", *COVARIANCE))
    return Ephemeris(
        epochs,
        states,
        axes.frame,
        block.name("OBJECT_NAME"),
        block.name("OBJECT_ID"),
        covariance=axes.covariance(block, epochs[0], states[0])[None] if has_covariance else None,
        craft=_craft(block),
        manoeuvres=tuple(_manoeuvre(burn, scale, axes) for burn in burns),
    )


def _craft(block: Block) -> Spacecraft | None:
    """A sphere has one area, so each coefficient is scaled to keep its product with its own area."""
    usual = Spacecraft()
    drag, solar = (block.number(key, "m**2", np.nan) for key in ("DRAG_AREA", "SOLAR_RAD_AREA"))
    area = next((area for area in (drag, solar) if area > 0), None)
    mass = block.number("MASS", "kg", 0.0)
    if area is None or mass == 0:
        return None
    cd = block.number("DRAG_COEFF", default=float(usual.cd)) * (1.0 if np.isnan(drag) else drag / area)
    cr = block.number("SOLAR_RAD_COEFF", default=float(usual.cr)) * (1.0 if np.isnan(solar) else solar / area)
    if min(mass, cd, cr) < 0:
        raise block.error("MASS", "a mass, an area or a coefficient is negative.")
    return Spacecraft(mass, area, cd, cr)


def _manoeuvre(block: Block, scale: str, axes: ccsds.Axes) -> PlannedManoeuvre:
    frame = block.text("MAN_REF_FRAME").upper()
    delta_v = np.array([fields.KILOMETRE * block.number(key, "km/s") for key in _DELTA_V])
    if frame == axes.label:
        frame, delta_v = axes.frame, axes.rotation[:3, :3] @ delta_v
    return PlannedManoeuvre(
        block.epoch("MAN_EPOCH_IGNITION", scale),
        block.number("MAN_DURATION", "s"),
        block.number("MAN_DELTA_MASS", "kg"),
        frame,
        tuple(delta_v.tolist()),
    )


def to_text(tables: Sequence[Ephemeris], xml: bool = False) -> str:
    """A message for each table."""
    if (most := max(map(len, tables))) > 1:
        raise InputError(f"An OPM holds one state, not {most}. Choose one, or write an OEM.")
    messages = [[ccsds.header(), ("body", [_segment(table)])] for table in tables]
    if xml:
        return ndm_xml.to_text("OPM", messages)
    return "\n".join(kvn.to_text("OPM", kvn.lines(nodes)) for nodes in messages)


def _segment(table: Ephemeris) -> Node:
    data = ccsds.state_vectors(table)
    if (craft := table.craft) is not None:
        keys = ("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")
        values = (ccsds.decimal(float(value)) for value in (craft.mass, craft.area, craft.cr, craft.area, craft.cd))
        data.append(("spacecraftParameters", list(zip(keys, values, strict=True))))
    if covariance := ccsds.covariance_nodes(table, 0):
        data.append(("covarianceMatrix", covariance))
    for burn in table.manoeuvres:
        nodes: list[ccsds.Leaf] = [
            ("MAN_EPOCH_IGNITION", str(burn.epoch)),
            ("MAN_DURATION", ccsds.decimal(burn.duration)),
            ("MAN_DELTA_MASS", ccsds.decimal(burn.delta_mass)),
            ("MAN_REF_FRAME", fields.one_line(burn.frame)),
            *zip(_DELTA_V, (ccsds.decimal(component / fields.KILOMETRE) for component in burn.delta_v), strict=True),
        ]
        data.append(("maneuverParameters", nodes))
    return "segment", [ccsds.metadata(table.name, table.id, table.frame), ("data", data)]

"""The CCSDS Orbit Parameter Message."""

from collections.abc import Sequence

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.formats import ccsds, craft, fields, kvn, ndm_xml
from jaxorb.formats.axes import Axes
from jaxorb.formats.ccsds import COVARIANCE, STATE, Block, Field, Node
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.records.stated_craft import StatedCraft
from jaxorb.time import Epoch

_CRAFT = ("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")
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
    axes = ccsds.axes(block, epochs)
    states = fields.KILOMETRE * np.array([[block.number(*entry) for entry in STATE.items()]])
    if content[-1].key in ("Z_DOT", "CZ_DOT_Z_DOT", "MAN_DV_3"):
        fields.check_ending(source, [entry.value for entry in content[-3:]])
    fields.check_states(source, [block.fields["X"].line], states, axes.label)
    states = axes.states(epochs, states)
    stated = craft.stated(block, _CRAFT)
    has_covariance = any(key in block for key in ("COV_REF_FRAME", *COVARIANCE))
    return Ephemeris(
        epochs,
        states,
        axes.frame,
        block.name("OBJECT_NAME"),
        block.name("OBJECT_ID"),
        covariance=ccsds.covariance(block, axes, epochs, states) if has_covariance else None,
        craft=stated.sphere() if stated else None,
        manoeuvres=tuple(_manoeuvre(burn, scale, axes, block) for burn in burns),
        stated_craft=stated,
    )


def _manoeuvre(block: Block, scale: str, axes: Axes, metadata: Block) -> PlannedManoeuvre:
    epoch, label = block.epoch("MAN_EPOCH_IGNITION", scale), block.text("MAN_REF_FRAME")
    delta_v = np.array([fields.KILOMETRE * block.number(key, "km/s") for key in _DELTA_V])
    is_frozen = axes.frame != axes.label and "REF_FRAME_EPOCH" in metadata
    frozen = metadata.epoch("REF_FRAME_EPOCH", scale) if is_frozen else None
    duration, delta_mass = block.number("MAN_DURATION", "s"), block.number("MAN_DELTA_MASS", "kg")
    if duration < 0:
        raise block.error("MAN_DURATION", "MAN_DURATION is negative.")
    if delta_mass > 0:
        block.source.warn(block.fields["MAN_DELTA_MASS"].line, "MAN_DELTA_MASS is above zero, and is read as a loss.")
    return PlannedManoeuvre(epoch, duration, -abs(delta_mass), *ccsds.manoeuvre_axes(label, delta_v, epoch, frozen))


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
    if table.craft is not None:
        stated, whole = table.stated_craft, StatedCraft.of(table.craft)
        values = stated if stated and StatedCraft.of(stated.sphere()) == whole else whole
        given = [(key, ccsds.decimal(value)) for key, value in zip(_CRAFT, values, strict=True) if value is not None]
        data.append(("spacecraftParameters", given))
    if covariance := ccsds.covariance_nodes(table, 0):
        data.append(("covarianceMatrix", covariance))
    for burn in (burn for burn in table.manoeuvres if burn.has_size):
        nodes: list[ccsds.Leaf] = [
            ("MAN_EPOCH_IGNITION", str(burn.epoch)),
            ("MAN_DURATION", ccsds.decimal(burn.duration)),
            ("MAN_DELTA_MASS", ccsds.decimal(burn.delta_mass)),
            ("MAN_REF_FRAME", fields.one_line(burn.frame)),
            *zip(_DELTA_V, (ccsds.decimal(component / fields.KILOMETRE) for component in burn.delta_v), strict=True),
        ]
        data.append(("maneuverParameters", nodes))
    return "segment", [ccsds.metadata(table.name, table.id, table.frame), ("data", data)]

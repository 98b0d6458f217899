"""The CCSDS Orbit Ephemeris Message."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.formats import ccsds, fields, kvn, ndm_xml
from jaxorb.formats.axes import Axes, report_unmatched, rows_at
from jaxorb.formats.ccsds import COVARIANCE, STATE, Block, Field, Group, Node
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch

# A segment's metadata, state vectors and covariances.
_SegmentNodes: TypeAlias = tuple[Group, list[Group], list[Group]]

_COVARIANCE_KEYS = list(COVARIANCE)


@dataclass
class _Segment:
    """The states are `rows` in KVN and `vectors` in XML."""

    metadata: Block
    rows: list[Field] = field(default_factory=list)
    vectors: list[Block] = field(default_factory=list)
    covariances: list[Block] = field(default_factory=list)


def records(source: Source, content: list[Field]) -> list[Ephemeris]:
    """One table for each segment, without the states outside its useable times."""
    segments = _segments(source, content)
    if not segments:
        raise source.error(content[-1].line, "the OEM has no segment. The file may be cut off.")
    return [_table(source, segment, segment is segments[-1]) for segment in segments]


def _segments(source: Source, content: list[Field]) -> list[_Segment]:
    segments: list[_Segment] = []
    block, in_covariance = Block(source, content[0].line), False
    for entry in content:
        if entry.key in ("META_START", "METADATA"):
            block, in_covariance = Block(source, entry.line), False
            segments.append(_Segment(block))
        elif not segments:
            block.add(entry)
        elif entry.key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            block, in_covariance = Block(source, entry.line), entry.key == "COVARIANCE_START"
        elif entry.key in ("STATEVECTOR", "COVARIANCEMATRIX") or (in_covariance and entry.key == "EPOCH"):
            block = Block(source, entry.line, [entry])
            (segments[-1].vectors if entry.key == "STATEVECTOR" else segments[-1].covariances).append(block)
        elif entry.key:
            block.add(entry)
        elif in_covariance:
            _add_covariance_row(block, entry)
        else:
            segments[-1].rows.append(entry)
    if in_covariance:
        raise source.error(content[-1].line, "the file is cut off: there is no COVARIANCE_STOP.")
    return segments


def _add_covariance_row(block: Block, row: Field) -> None:
    keys, values = [key for key in _COVARIANCE_KEYS if key not in block], row.value.split()
    if "EPOCH" not in block or len(values) > len(keys):
        raise block.source.error(row.line, "a covariance is an EPOCH and then the 21 numbers of a lower triangle.")
    for key, value in zip(keys, values, strict=False):
        block.add(Field(row.line, key, value))


def _states(source: Source, segment: _Segment, scale: str) -> tuple[list[int | None], Epoch, Float[np.ndarray, "n 6"]]:
    if segment.vectors:
        lines, times = [block.line for block in segment.vectors], [block.text("EPOCH") for block in segment.vectors]
        values = np.array([[block.number(*entry) for entry in STATE.items()] for block in segment.vectors])
    elif segment.rows:
        lines, rows = [row.line for row in segment.rows], [row.value.split() for row in segment.rows]
        for line, words in zip(lines, rows, strict=True):
            if len(words) not in (7, 10):
                raise source.error(line, "the line is cut off or damaged: a state is a time and 6 or 9 numbers.")
        if lines[-1] == source.lines[-1][0]:
            fields.check_ending(source, [words[-1] for words in rows])
        times = [words[0] for words in rows]
        values = fields.numbers(source, lines, [words[1:7] for words in rows], list(STATE))
    else:
        raise source.error(segment.metadata.line, "this segment has no states. The file may be cut off.")
    states = fields.KILOMETRE * values
    fields.check_states(source, lines, states, segment.metadata.frame("REF_FRAME"))
    return lines, fields.epochs(source, lines, times, scale), states


def _table(source: Source, segment: _Segment, is_last: bool) -> Ephemeris:
    metadata = segment.metadata
    scale = metadata.time_scale()
    lines, epochs, states = _states(source, segment, scale)
    t = epochs - epochs[0]
    # STOP_TIME covers the covariances too, and those follow the states, which are then whole.
    if is_last and segment.rows and not segment.covariances and "STOP_TIME" in metadata:
        last_step = abs(t[-1] - t[-2]) if len(t) > 1 else 0.0
        if metadata.epoch("STOP_TIME", scale) - epochs[0] - t.max() > max(last_step / 2, 1e-3):
            stop = metadata.text("STOP_TIME")
            raise source.error(lines[-1], f"the file is cut off: the states end here, before the STOP_TIME of {stop}.")
    axes = ccsds.axes(metadata, epochs)
    states = axes.states(epochs, states)
    covariance = _covariance(source, segment, axes, epochs, states) if segment.covariances else None
    useable = np.ones(len(t), bool)
    for key, sign in (("USEABLE_START_TIME", 1), ("USEABLE_STOP_TIME", -1)):
        if key in metadata:
            useable &= sign * (epochs - metadata.epoch(key, scale)) > -1e-3
    if not useable.any():
        raise metadata.error("USEABLE_START_TIME", "no state lies between the useable start and stop times.")
    table = Ephemeris(epochs, states, axes.frame, metadata.name("OBJECT_NAME"), metadata.name("OBJECT_ID"), covariance)
    return table[useable]


def _covariance(
    source: Source, segment: _Segment, axes: Axes, epochs: Epoch, states: Float[np.ndarray, "n 6"]
) -> Float[np.ndarray, "n 6 6"]:
    blocks = segment.covariances
    texts = [block.text("EPOCH") for block in blocks]
    times = fields.epochs(source, [block.line for block in blocks], texts, segment.metadata.time_scale())
    rows = rows_at(epochs, times)
    covariance = np.full((len(epochs), 6, 6), np.nan)
    for block, row in zip(blocks, rows, strict=True):
        if row >= 0:
            covariance[[row]] = ccsds.covariance(block, axes, epochs[[row]], states[[row]])
    report_unmatched(source, int(np.sum(rows < 0)))
    return covariance


def to_text(tables: Sequence[Ephemeris], xml: bool = False) -> str:
    """A segment for each table, in time order. An OEM is about one object, so each object gets a message."""
    objects: dict[str, list[_SegmentNodes]] = {}
    for table in tables:
        ordered = table[np.argsort(table.epochs - table.epochs[0], kind="stable")]
        objects.setdefault(table.id or table.name, []).append(_segment_nodes(ordered))
    if not xml:
        return "\n".join(kvn.to_text("OEM", _kvn_lines(segments)) for segments in objects.values())
    bodies: list[list[Node]] = [
        [("segment", [metadata, ("data", vectors + covariances)]) for metadata, vectors, covariances in segments]
        for segments in objects.values()
    ]
    return ndm_xml.to_text("OEM", [[ccsds.header(), ("body", body)] for body in bodies])


def _segment_nodes(table: Ephemeris) -> _SegmentNodes:
    times = fields.time_texts(table.epochs)
    metadata = ccsds.metadata(table.name, table.id, table.frame, ("START_TIME", times[0]), ("STOP_TIME", times[-1]))
    covariances: list[Group] = [
        ("covarianceMatrix", [("EPOCH", time), *nodes])
        for row, time in enumerate(times)
        if (nodes := ccsds.covariance_nodes(table, row))
    ]
    return metadata, ccsds.state_vectors(table), covariances


def _kvn_lines(segments: list[_SegmentNodes]) -> Iterator[str]:
    yield from kvn.lines([ccsds.header()])
    for metadata, vectors, covariances in segments:
        yield from ("", "META_START", *kvn.lines(metadata[1]), "META_STOP", "")
        yield from (" ".join(value for _, value in nodes) for _, nodes in vectors)
        if covariances:
            yield from ("", "COVARIANCE_START")
            for _, nodes in covariances:
                values = (value for _, value in nodes[2:])
                yield from kvn.lines(nodes[:2])
                yield from (" ".join([next(values) for _ in range(length)]) for length in range(1, 7))
            yield "COVARIANCE_STOP"

"""Writing the CCSDS Tracking Data Message, in KVN or XML."""

import warnings
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.constants import SPEED_OF_LIGHT
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.formats import ccsds, fields, kvn, ndm_xml
from jaxorb.formats.ccsds import Leaf, Node
from jaxorb.formats.tdm import WEATHER, ZENITH_DELAYS
from jaxorb.records.track import ANGLES, Track
from jaxorb.time import Epoch


def to_text(tracks: Sequence[Track], xml: bool) -> str:
    """One segment for each track."""
    _report_losses(tracks)
    segments = [(_metadata(track), _observations(track)) for track in tracks]
    if xml:
        body: list[Node] = [
            ("segment", [("metadata", metadata), ("data", [("observation", [("EPOCH", t), row]) for t, row in data])])
            for metadata, data in segments
        ]
        return ndm_xml.to_text("TDM", [[ccsds.header(), ("body", body)]])
    lines = list(kvn.lines([ccsds.header()]))[1:]
    for metadata, data in segments:
        lines += ["", "META_START", *kvn.lines(metadata), "META_STOP", "DATA_START"]
        lines += [*(f"{key} = {time} {value}" for time, (key, value) in data), "DATA_STOP"]
    return kvn.to_text("TDM", lines)


def _metadata(track: Track) -> list[Leaf]:
    """In the standard's order."""
    is_sent = track.time_tag == ("transmit" if track.two_way else "bounce")
    is_radio_radec = track.kind == "radec" and not track.wavelength
    is_coherent, is_apparent = track.two_way and track.frequency is not None, "aberration" in track.corrected
    entries = {
        "TIME_SYSTEM": "UTC",
        "PARTICIPANT_1": fields.one_line(track.station) or ccsds.UNKNOWN,
        "PARTICIPANT_2": fields.one_line(track.id or track.name) or ccsds.UNKNOWN,
        "MODE": "SEQUENTIAL",
        "PATH": "1,2,1" if track.two_way else "2,1",
        "RECEIVE_BAND": f"{1e9 * track.wavelength:.9g}nm" if track.wavelength else is_radio_radec and "RADIO",
        "TURNAROUND_NUMERATOR": is_coherent and "1",
        "TURNAROUND_DENOMINATOR": is_coherent and "1",
        "TIMETAG_REF": "TRANSMIT" if is_sent else "RECEIVE",
        "INTEGRATION_INTERVAL": track.count_interval and ccsds.decimal(track.count_interval),
        "INTEGRATION_REF": track.count_interval and "MIDDLE",
        "RANGE_MODULUS": track.modulus and ccsds.decimal(track.modulus / fields.KILOMETRE),
        "RANGE_UNITS": track.kind == "range" and "km",
        "ANGLE_TYPE": track.kind in ANGLES and track.kind.upper(),
        "REFERENCE_FRAME": track.kind == "radec" and "ICRF",
        "CORRECTION_ABERRATION_YEARLY": is_apparent and "0.0",
        "CORRECTIONS_APPLIED": is_apparent and "YES",
    }
    return [(key, str(value)) for key, value in entries.items() if value]


def _observations(track: Track) -> list[tuple[str, Leaf]]:
    columns = _columns(track)
    if track.weather is not None:
        columns |= {key: values / WEATHER[key] for key, values in zip(WEATHER, track.weather.T, strict=True)}
    times, rows = fields.time_texts(_tags(track)), np.argsort(track.epochs - track.epochs[0], stable=True)
    # A zenith delay of zero is the only way in which a TDM can say that the troposphere is taken out.
    vacuum = [(times[rows[0]], (key, "0.0")) for key in ZENITH_DELAYS if "troposphere" in track.corrected]
    return vacuum + [(times[row], (key, ccsds.decimal(column[row]))) for row in rows for key, column in columns.items()]


def _columns(track: Track) -> dict[str, Float[np.ndarray, "n"]]:
    if track.kind in ANGLES:
        return {"ANGLE_1": np.degrees(track.values[:, 0]) % 360, "ANGLE_2": np.degrees(track.values[:, 1])}
    if track.kind == "doppler":
        sent = {} if track.frequency is None else {f"TRANSMIT_FREQ_{1 if track.two_way else 2}": track.frequency}
        return sent | {"RECEIVE_FREQ_1": track.values}
    rate = "DOPPLER_INTEGRATED" if track.count_interval else "DOPPLER_INSTANTANEOUS"
    return {"RANGE" if track.kind == "range" else rate: track.values / fields.KILOMETRE}


def _tags(track: Track) -> Epoch:
    """A TDM has no tag for the bounce of a two-way signal, so that is moved to its reception."""
    if not (track.two_way and track.time_tag == "bounce"):
        return track.epochs
    if track.kind != "range" or track.modulus:
        raise InputError(f"A TDM cannot hold two-way {track.kind} that is tagged at the bounce.")
    return track.epochs + track.values / SPEED_OF_LIGHT


def _report_losses(tracks: Sequence[Track]) -> None:
    lost = ["the stated errors"] * any(track.sigma is not None or track.time_sigma for track in tracks)
    for name in ("centre_of_mass", "tides"):
        lost += [f"that they are corrected for {name}"] * any(name in track.corrected for track in tracks)
    if lost:
        warnings.warn(f"Left out {' and '.join(lost)}, which a TDM does not hold.", JaxorbWarning, stacklevel=4)

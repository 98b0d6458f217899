import re

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import EARTH_SPIN
from jaxorb.formats import lagrange


def circle(t):
    """The Earth-fixed states of the orbit in circle.sp3."""
    rate, radius = 1.4585e-4, 26560e3
    cos, sin, turn = np.cos(rate * t), np.sin(rate * t), np.exp(-1j * EARTH_SPIN * t)
    flat = radius * (cos + 0.6j * sin) * turn
    drift = radius * rate * (-sin + 0.6j * cos) * turn - 1j * EARTH_SPIN * flat
    return np.column_stack(
        [flat.real, flat.imag, 0.8 * radius * sin, drift.real, drift.imag, 0.8 * radius * rate * cos]
    )


def with_velocities(text, unit):
    rows = iter(circle(900.0 * np.arange(12))[:, 3:] / unit)
    return re.sub(r"PG05.*", lambda match: match[0] + "\nVG05" + "".join(f"{v:14.6f}" for v in next(rows)), text)


def without(text, rows):
    count = iter(range(12))
    return re.sub(r"PG05.*", lambda match: "PG05" + 4 * f"{0:14.6f}" if next(count) in rows else match[0], text)


@pytest.mark.parametrize(("system", "behind"), [("GPS", 18), ("GAL", 18), ("BDT", 4), ("TAI", 37), ("UTC", 0)])
def test_the_time_system_is_applied(read, sample, system, behind):
    (table,) = read(sample("circle.sp3").replace("GPS", system)).ephemerides
    assert jo.Epoch("2023-03-15") - table.epochs[0] == behind


def test_velocities_are_derived_from_positions(read, sample):
    (table,) = read(sample("circle.sp3")).ephemerides
    assert (table.id, table.frame) == ("G05", "ITRF")
    assert np.abs(table.states - circle(900.0 * np.arange(12))).max() < 1e-3


@pytest.mark.parametrize("unit", [0.1, 1.0, 1000.0])
def test_the_positions_show_the_unit_of_the_velocities(read, sample, unit):
    (table,) = read(with_velocities(sample("circle.sp3"), unit)).ephemerides
    assert np.abs(table.states - circle(900.0 * np.arange(12))).max() < 1e-3


def test_a_missing_position_is_bridged_and_a_gap_is_not(read, sample):
    (table,) = read(without(sample("circle.sp3"), [4])).ephemerides
    assert np.abs(table.states - circle(900.0 * np.delete(np.arange(12), 4))).max() < 1e-3
    with pytest.warns(jo.JaxorbWarning, match="Left out 2 isolated positions"):
        assert len(read(without(sample("circle.sp3"), [2, 3]))) == 8


def test_version_a_has_numbers_for_ids_and_is_in_gps_time(read, sample):
    text = sample("circle.sp3").replace("#c", "#a").replace("G05", "  5").replace("GPS", "ccc")
    (table,) = read(text).ephemerides
    assert (table.id, str(table.epochs[0])) == ("G05", "2023-03-14T23:59:42")


def test_days_join_in_time_order(read, sample):
    days = sample("circle.sp3").replace("2023  3 15", "2023  3 16") + sample("circle.sp3")
    chosen = read(days).select("g05", start="2023-03-15T01:00")
    assert [len(table) for table in chosen.ephemerides] == [7, 12]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("GPS", "XYZ"), "line 4: the time system 'XYZ'"),
        (lambda text: text.replace("IGS20", "J2000"), "line 1: .* must be Earth-fixed"),
        (lambda text: text[: text.rindex("*")], "cut off: it stops in epoch 11 of 12"),
        (lambda text: text[: text.rindex("PG05")], "cut off"),
        (lambda text: text[: text.rindex("PG05") + 42], "line 29: the line is cut off"),
        (lambda text: text.replace(" 0 15 ", " 0 45 "), "line 10: this epoch does not come after"),
        (lambda text: with_velocities(text, 0.3), "line 8: the velocities of G05 do not agree"),
        (lambda text: without(text, range(6)), "too few epochs"),
    ],
)
def test_bad_files(read, sample, change, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(change(sample("circle.sp3")))


@pytest.mark.parametrize("pattern", ["gnss/NGA*", "leo/grgtop03*", "slr/ilrsb*"])
def test_derived_velocities_against_the_published_ones(real_data, pattern):
    table = jo.read(next((real_data / "precise").glob(pattern))).ephemerides[0]
    derived = lagrange.velocities(table.epochs - table.epochs[0], table.states[:, :3])
    assert np.median(np.abs(derived - table.states[:, 3:])) < 1e-3

import json

import numpy as np
import pytest

import jaxorb as jo

STATES = [[7000125, 10500, -20250, 1, 4502, 6125], [6985375, 280250, 347750, -487, 4491, 6112]]
TIMES = ["2023-03-15T06:30:00", "2023-03-15T06:31:00"]


def headed(text, header):
    return header + text[text.index("\n") :]


@pytest.mark.parametrize(
    "change",
    [
        str,
        str.lower,
        lambda text: "Kite 1, as flown\n\n" + text.replace("\n", "\n,,,,,,\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: "".join(f"\t{line}\n" for line in text.replace(",", "\t").splitlines()),
        lambda text: text.replace("2023-03-15T", "15 Mar 2023 "),
        lambda text: text.replace("Time (UTC)", "date,time").replace("15T", "15,"),
        lambda text: text.replace("UTC", "TAI").replace(":00,", ":37,"),
        lambda text: "# Time system: GPS\n" + text.replace(" (UTC)", "").replace(":00,", ":18,"),
        lambda text: headed(text, "# frame: ICRF\nepoch,rx_km,ry_km,rz_km,x_dot_kms,y_dot_kms,z_dot_kms"),
    ],
)
def test_a_users_csv(read, sample, change):
    (table,) = read(change(sample("users.csv"))).ephemerides
    assert (table.frame, table.epochs.iso()) == ("GCRF", TIMES)
    assert np.abs(table.states - STATES).max() < 1e-9


def test_a_julian_date_keeps_all_its_digits(read):
    text = "JD_TT,frame,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s\n2460018.500000000001,ITRF,7e6,0,0,0,7e3,0\n"
    (table,) = read(text).ephemerides
    assert table.frame == "ITRF"
    assert table.epochs[0] - jo.Epoch("2023-03-15", "TT") == pytest.approx(86.4e-9, abs=1e-10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" GCRF", "", "line 1: no frame is given"),
        ("X GCRF", "X ITRF", "line 1: .* both GCRF and ITRF"),
        ("GCRF", "ECI", "line 1: 'ECI' is not a known frame"),
        (" (km/s)", "", "line 1: the column 'VX' gives no known unit"),
        ("(km/s)", "(km/h)", "line 1: .* no known unit"),
        ("(km)", "(m)", "line 2: .* inside the Earth"),
        ("UTC", "local", "line 1: the time system 'local'"),
        ("Time (UTC)", "Time (s)", "line 1: no column holds the date"),
        ("Time", "# centre: Moon\nTime", "the centre is Moon"),
        ("2023-03-15T06:31", "03/04/2023 06:31", "line 3: .* ambiguous"),
        ("6985.375", '"6,985.375"', "line 3: .* not a number"),
        (",6.112\n", "", "line 3: the row has 6 cells"),
        (".112\n", "", "line 3: the file seems cut off"),
    ],
)
def test_a_csv_that_could_be_misread(read, sample, old, new, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(sample("users.csv").replace(old, new))


def test_one_lost_digit_shows_in_a_fixed_format(read, sample):
    text = sample("users.csv") + 3 * sample("users.csv").split("\n", 1)[1]
    assert len(read(text[:-1])) == 8
    with pytest.raises(jo.FileFormatError, match="line 9: the file seems cut off"):
        read(text[:-2])


@pytest.mark.parametrize("ending", ["csv", "json", "parquet"])
def test_stored_states_of_version_1(samples, ending):
    (table,) = jo.read(samples / f"states-1.{ending}").ephemerides
    assert (table.frame, table.epochs.iso(), table.states.tolist()) == ("TEME", TIMES, STATES)
    assert table.name == ("" if ending == "csv" else "KITE 1")
    np.testing.assert_array_equal(table.covariance, [4 * np.eye(6), np.full((6, 6), np.nan)])


def test_stored_elements_of_version_1(samples):
    assert jo.read(samples / "elements-1.parquet").element_sets == jo.read(samples / "iss.omm").element_sets


def test_a_later_version_is_refused(read, sample):
    with pytest.raises(jo.FileFormatError, match="format version is 2"):
        read(sample("states-1.json").replace('"version": 1', '"version": 2'))


@pytest.mark.parametrize("wrap", [str, lambda text: json.dumps({"result": text})])
def test_a_horizons_table_in_the_ecliptic(read, sample, wrap):
    (table,) = read(wrap(sample("horizons.txt"))).ephemerides
    tilt = np.radians(23.439291111111)
    assert (table.name, table.id, table.frame) == ("Kite 1", "-999", "GCRF")
    assert table.epochs.iso("TDB") == ["2023-03-15T06:00:00"]
    assert np.abs(table.states - [0, 1e7 * np.cos(tilt), 1e7 * np.sin(tilt), -6000, 0, 0]).max() < 1e-6


def test_a_horizons_csv_in_kilometres_a_day(read, sample):
    header = sample("horizons.txt").split("JDTDB")[0].replace("Ecliptic of J2000.0", "ICRF").replace("KM-S", "KM-D")
    text = header + "JDUT, X, Y, Z, VX, VY, VZ,\n$$SOE\n2460018.75, 7e3, 0, 0, 0, 604800, 0,\n$$EOE\n"
    (table,) = read(text).ephemerides
    assert table.epochs.iso() == ["2023-03-15T06:00:00"]
    assert table.states[0] == pytest.approx([7e6, 0, 0, 0, 7000, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Earth (399)", "Earth-Moon Barycenter (3)", "line 2: the centre is Earth-Moon"),
        ("BODY CENTER", "Greenwich", "line 3: the origin is a site"),
        ("GEOMETRIC", "LT CORRECTED", "line 5: this is not a table of geometric states"),
        ("Ecliptic of J2000.0", "FK4/B1950", "line 6: the frame 'FK4/B1950'"),
        (" VX=", " LT=", "line 13: this state has no VX"),
        ("$$EOE", "", "line 15: the file is cut off"),
    ],
)
def test_bad_horizons_tables(read, sample, old, new, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(sample("horizons.txt").replace(old, new))


@pytest.mark.parametrize(("frame", "rows"), [("GCRF", 1), ("TEME", 10), ("ITRF", 2)])
def test_velocities_in_km_s_beside_positions_in_metres_are_refused(frame, rows):
    elements = jo.read(jo.data.sample("iss"))[0]
    times = elements.epoch + 600.0 * np.arange(rows)
    states = np.asarray(elements.sgp4(times, frame).states) * np.repeat([1, 1e-3], 3)
    with pytest.raises(jo.InputError, match="km/s"):
        jo.Ephemeris(times, states, frame)
    lines = [f"{time},{','.join(map(str, state))}" for time, state in zip(times, states, strict=True)]
    with pytest.raises(jo.FileFormatError, match=r"the lines: .*km/s"):
        jo.read([f"# frame: {frame}", "time,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s", *lines])


def test_what_is_truly_slow_is_kept():
    elements = jo.read(jo.data.sample("galaxy-9"))[0]
    times = elements.epoch + np.arange(10.0)
    noise = np.random.default_rng(0).normal(0, [10, 10, 10, 0, 0, 0], (10, 6))
    fixed = np.asarray(elements.sgp4(times, "ITRF").states) * np.repeat([1, 1e-4], 3)
    assert len(jo.Ephemeris(times, fixed[0] + noise, "ITRF")) == 10
    assert len(jo.Ephemeris(times[:2], [[7e6, 0, 0, 0, 0, 0], [7e6, 7e3, 0, 0, 0, 0]])) == 2
    # The apogee of an orbit from 200 km to beyond the Moon.
    assert len(jo.Ephemeris(times[:1], [[1.5e9, 0, 0, 0, 48, 0]])) == 1


def test_a_covariance_that_lacks_a_column_is_left_out_with_a_warning(sample):
    with pytest.warns(jo.JaxorbWarning, match="cov_vz_vz"):
        (table,) = jo.read(sample("states-1.csv").replace("cov_vz_vz", "other")).ephemerides
    assert table.covariance is None

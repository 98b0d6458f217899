import gzip
import io
import itertools
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from sgp4 import exporter, model
from sgp4.api import WGS84, Satrec

import jaxorb as jo
from jaxorb._support import text_input
from jaxorb.formats.reader import as_orbit_data, is_numbers
from jaxorb.formats.writer import to_text
from tests.support import DECAYING_TLE, ISS, ISS_TLE

LINES = ISS_TLE.splitlines()
FORMS = {
    "text": lambda text: text,
    "indented text": lambda text: "\n    " + text.replace("\n", "\n    "),
    "lines": str.splitlines,
    "lines with their ends": lambda text: iter(text.replace("\n", "\r\n").splitlines(keepends=True)),
    "lines of bytes": lambda text: text.encode().splitlines(),
    "an array of lines": lambda text: np.array(text.splitlines()),
    "bytes": lambda text: text.encode("utf-16"),
    "gzipped bytes": lambda text: bytearray(gzip.compress(text.encode())),
    "a text file": io.StringIO,
    "a binary file": lambda text: io.BytesIO(gzip.compress(text.encode())),
}


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("form", FORMS)
def test_a_files_content(read, sample, form):
    for text in ("ISS\n" + ISS_TLE, *map(sample, ("iss.omm", "states-1.json", "kite.EOF", "circle.sp3", "users.csv"))):
        assert to_text(jo.read(FORMS[form](text)), "json") == to_text(read(text), "json")
    assert not is_numbers(FORMS[form](ISS_TLE)) and is_numbers(ISS) and is_numbers(list(ISS))


def same_set(found, expected):
    return abs(found.epoch - expected.epoch) < 1e-6 and replace(found, epoch=expected.epoch) == expected


@pytest.mark.parametrize("kind", [Satrec, model.Satrec])
@pytest.mark.parametrize("text", [ISS_TLE, DECAYING_TLE])
def test_a_satrec_is_the_set_of_its_tle(read, kind, text):
    record = kind.twoline2rv(*text.splitlines())
    assert same_set(jo.read(record)[0], read(text)[0])
    assert same_set(jo.read(SimpleNamespace(name="KITE", model=record))[0], read("KITE\n" + text)[0])


def test_a_skyfield_satellite(read):
    satellite = pytest.importorskip("skyfield.api").EarthSatellite(*LINES, "ISS")
    assert same_set(jo.read([satellite])[0], read("ISS\n" + ISS_TLE)[0])


def test_a_satrec_of_another_earth_model_is_a_warning():
    with pytest.warns(jo.JaxorbWarning, match="WGS 72"):
        jo.read(Satrec.twoline2rv(*LINES, WGS84))


def test_omm_dicts(read):
    keywords, expected = exporter.export_omm(Satrec.twoline2rv(*LINES), "ISS"), read(ISS_TLE)[0].state()
    for given in (keywords, [keywords], json.dumps(keywords), keywords | {"REV_AT_EPOCH": np.nan}):
        assert np.abs(jo.read(given)[0].state() - expected).max() < 0.02
    with pytest.raises(jo.FileFormatError, match="in record 2, BSTAR is missing"):
        jo.read([keywords, keywords | {"BSTAR": None}])


def test_a_pandas_table(samples):
    frame = pytest.importorskip("pandas").read_csv(samples / "states-1.csv", index_col=0, dtype=str)
    assert to_text(jo.read(frame), "csv") == to_text(jo.read(samples / "states-1.csv"), "csv")


def test_what_to_pandas_gives_is_read_back(samples):
    pytest.importorskip("pandas")
    sets, states = jo.read("ISS\n" + ISS_TLE + DECAYING_TLE), jo.read(samples / "starlink.txt")
    assert all(same_set(*pair) for pair in zip(jo.read(sets.to_pandas()), sets, strict=True))
    assert to_text(jo.read(states.to_pandas()), "json") == to_text(states, "json")


def test_a_mixture_keeps_its_order(samples):
    mixture = [DECAYING_TLE, tuple(LINES), samples / "iss.omm", jo.read(DECAYING_TLE), Satrec.twoline2rv(*LINES)]
    assert [elements.id for elements in as_orbit_data(mixture)] == [55897, 25544, 25544, 55897, 25544]
    assert len(jo.read([ISS_TLE, DECAYING_TLE])) == 2 and jo.detect_manoeuvres(LINES) == []


@pytest.mark.parametrize("given", ["isss.tle", ["isss.tle", "other.tle"], "[old] isss.tle", "1 isss.tle", "isss.tle\n"])
def test_a_mistyped_name_is_a_missing_file(given):
    with pytest.raises(jo.FileFormatError, match=r"isss.tle\s?: it cannot be opened: No such file"):
        jo.read(given)


def closed():
    with io.StringIO(ISS_TLE) as file:
        return file


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (LINES[0], "line 1: the file is cut off: this TLE has no line 2"),
        ([LINES[0], LINES[1][:-1] + "0"], "the lines, line 2: the checksum"),
        ("Not\nfound", "the text, line 1: this is not an orbit file"),
        (io.StringIO(), "already been read to its end"),
        (closed(), "closed file"),
        (io.TextIOWrapper(io.BytesIO(b"\xff\xfe1"), "utf-8"), "Open it in binary mode"),
        ({"error": "none"}, "there is no MEAN_MOTION"),
        (Satrec(), "The Satrec of 0"),
        (25544, "not int"),
        (ISS, "not ndarray"),
        ([], "no files"),
        (Table({"x": [1.0]}), "An astropy table"),
    ],
    ids=range(12),
)
def test_refusals(given, message):
    with pytest.raises(jo.InputError, match=message):
        jo.read(given)


def test_input_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(text_input, "MOST_LINES", 1000)
    monkeypatch.setattr(text_input, "MOST_BYTES", 1000)
    loop = []
    loop.append(loop)
    for given in (itertools.cycle(LINES), loop, SimpleNamespace(read=lambda size: ISS_TLE)):
        with pytest.raises(jo.InputError, match="1,000"):
            jo.read(given)


@pytest.mark.parametrize("keys", [("name", "line1", "line2"), ("TLE_LINE0", "TLE_LINE1", "TLE_LINE2")])
def test_rows_that_hold_a_tles_lines(keys):
    rows = [dict(zip(keys, ("ISS", *LINES), strict=True)), dict(zip(keys[1:], DECAYING_TLE.splitlines(), strict=True))]
    expected = jo.read(f"ISS\n{ISS_TLE}{DECAYING_TLE}").element_sets
    assert jo.read(rows).element_sets == jo.read(pd.DataFrame(rows)).element_sets == expected


def test_element_sets_that_went_on_from_pandas():
    data = jo.read(f"ISS\n{ISS_TLE}")
    table, expected = data.to_pandas(), to_text(data, "csv")
    for form in (table.to_csv(), table.reset_index().to_dict("records")):
        assert to_text(jo.read(form), "csv") == expected


def test_one_row_of_a_table():
    data = jo.read(f"ISS\n{ISS_TLE}")
    lines = pd.DataFrame([{"name": "ISS", "line1": LINES[0], "line2": LINES[1]}])
    for table in (data.to_pandas(), data.to_pandas().reset_index(), lines):
        for form in (table.iloc[0], [row for _, row in table.iterrows()], table.itertuples()):
            assert to_text(jo.read(form), "csv") == to_text(data, "csv")
    assert not is_numbers(lines.iloc[0]) and is_numbers(pd.Series(ISS))

import bz2
import gzip
import io
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb._support import text_input
from jaxorb.formats import fields
from jaxorb.formats.writer import to_text

pytestmark = pytest.mark.filterwarnings("ignore:Left out .* which this format does not hold")

# A sample, and the format that it is first written in.
FILES = [
    *((name, None) for name in ("circle.sp3", "two-segments.oem", "burn.opm", "iss.omm", "horizons.txt", "users.csv")),
    *(("iss.omm", format) for format in ("tle", "csv", "json", "xml")),
    *(("two-segments.oem", format) for format in ("csv", "json", "xml")),
    ("burn.opm", "opm.xml"),
    *((name, None) for name in ("kite.e", "starlink.txt", "kite.EOF", "kite.ocm")),
]


@pytest.fixture(params=FILES, ids=str)
def text(request, samples):
    name, format = request.param
    return to_text(jo.read(samples / name), format) if format else (samples / name).read_text()


def test_files_as_people_save_them(read, text):
    expected = to_text(read(text), "json")
    for content in (
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace(" ", "\u00a0"),
        "\n" + text.replace("\n", "  \n\n"),
        text.rstrip(),
        f"```text\n{text}```\n",
        gzip.compress(text.encode()),
        text if text[0] in "<[{" else "Saved on Tuesday\n" + text,
    ):
        assert to_text(read(content), "json") == expected


@given(
    where=st.integers(0, 10**6),
    removed=st.sampled_from([0, 1, 2, 10, 80, 10**6]),
    inserted=st.sampled_from(
        ["", "9", "-", ".", "e999", "e300", "nan", " ", "\n", ",", '"', "=", "[", "<", "null", "²"]
    ),
)
def test_a_damaged_file_gives_finite_states_or_our_own_error(read, text, where, removed, inserted):
    start = where % len(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            data = read(text[:start] + inserted + text[start + removed :])
        except jo.FileFormatError as error:
            assert error.file.endswith("orbit.txt") and error.cause
        else:
            assert len(data) and all(np.isfinite(table.states).all() for table in data.ephemerides)


@pytest.mark.parametrize("kept", [4, 100, -1])
def test_a_cut_off_parquet_file(read, samples, kept):
    with pytest.raises(jo.FileFormatError, match="cut off or damaged"):
        read((samples / "states-1.parquet").read_bytes()[:kept])


@pytest.mark.parametrize(
    ("name", "encoding", "declared"), [("Ørsted", "cp1252", "UTF-8"), ("Метеор", "cp1251", "windows-1251")]
)
def test_names_in_a_code_page(read, sample, name, encoding, declared):
    text = to_text(read(sample("iss.omm").replace("ISS", name)), "xml").replace("UTF-8", declared)
    assert read(text.encode(encoding))[0].name == name


@pytest.mark.parametrize(("name", "encoding"), [("Метеор", "cp1251"), ("風雲三號衛星", "gbk"), ("ひまわり", "euc_jp")])
def test_a_name_in_an_undeclared_code_page_gives_a_warning(read, sample, name, encoding):
    text = sample("iss.omm")
    with pytest.warns(jo.JaxorbWarning, match=r"line \d+: .* names will be garbled"):
        garbled = read(text.replace("ISS", name).encode(encoding))
    assert garbled[0].mean_motion == read(text)[0].mean_motion


def test_standard_input(monkeypatch, sample):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(sample("circle.sp3").encode()))))
    assert len(jo.read("-")) == 12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": "jaxorb-fit", "version": 1}', r"saved fit.*jo\.Fit\.load.*jaxorb propagate"),
        ('[{"error": "Too many requests"}]', "line 1: this is not an orbit file.*Too many requests"),
        ('[\n{"MEAN_MOTION": 1', "line 2: the JSON is cut off"),
        ("[]", "holds no element sets"),
        ("[" * 100_000, "nested too deeply"),
        ('{"a": ["]", ' * 17 + "1" + "]}" * 17, "more than 32 levels"),
        ("<!DOCTYPE html>\n<html><p>Not found", "line 1: this is a web page"),
        ('<?xml version="1.0"?>\n<!DOCTYPE ndm [<!ENTITY a "b">]><ndm>&a;</ndm>', "line 2: the XML has a DOCTYPE"),
        ("<ndm>" + "<a>" * 100, "nested more than 32 deep"),
        ("<ndm>\n<oem>", "line 2: the XML is cut off"),
        (b"PK\x03\x04\x14\x00", "zip archive"),
    ],
    ids=range(11),
)
def test_what_is_not_an_orbit(read, content, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(content)


@pytest.mark.parametrize(("limit", "message"), [("MOST_BYTES", "1,000 bytes"), ("MOST_LINES", "1,000 lines")])
def test_limits_hold_after_decompression(read, monkeypatch, limit, message):
    monkeypatch.setattr(text_input, limit, 1000)
    with pytest.raises(jo.FileFormatError, match=message):
        read(gzip.compress(b"\n" * 2000))


def test_a_file_over_the_limit_is_refused_unread(tmp_path, monkeypatch):
    (tmp_path / "large.oem").write_bytes(b"\n" * 2000)
    monkeypatch.setattr(text_input, "MOST_BYTES", 1000)
    monkeypatch.setattr(text_input, "read_limited", None)
    with pytest.raises(jo.FileFormatError, match="more than 1,000 bytes"):
        jo.read(tmp_path / "large.oem")


@pytest.mark.parametrize("name", ["circle.sp3", "two-segments.oem", "states-1.json", "kite.e", "kite.EOF", "kite.ocm"])
def test_the_limit_on_states(samples, monkeypatch, name):
    monkeypatch.setattr(fields, "MOST_STATES", 1)
    with pytest.raises(jo.FileFormatError, match="more than 1 states"):
        jo.read(samples / name)


def test_gzip_that_swells_is_refused_early(monkeypatch):
    member, small = gzip.compress(bytes(2**25)), gzip.compress(b"\n")
    unpacked, read = [], gzip.GzipFile.read
    monkeypatch.setattr(gzip.GzipFile, "read", lambda file, size: unpacked.append(size) or read(file, size))
    with pytest.raises(jo.FileFormatError, match="100 times its size"):
        jo.read(member)
    assert unpacked == []
    # A small last member hides the size.
    with pytest.raises(jo.FileFormatError, match="100 times its size"):
        jo.read(member * 3 + small)
    assert unpacked == [2**24 + 1]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (bz2.compress(b"orbit", 1), "bzip2"),
        (gzip.compress(gzip.compress(b"orbit")), "gzipped twice"),
        ("https://example.invalid/iss.tle", "download it"),
        ("none/*.sp3", "list the files"),
    ],
    ids=["bzip2", "twice", "address", "pattern"],
)
def test_what_is_not_yet_a_file_to_read(given, cause):
    with pytest.raises(jo.FileFormatError, match=cause):
        jo.read(given)

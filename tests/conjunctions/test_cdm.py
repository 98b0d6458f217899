import gzip
import io
import re
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.analysis import read_cdm, read_cdms
from tests.conjunctions.cases import SAMPLES, crossing
from tests.support import ISS_TLE

KVN, XML = ((SAMPLES / name).read_text() for name in ("kite.cdm", "kite.cdm.xml"))
HBR = "COMMENT HBR = 10.0 [m]"


def same(found, expected):
    assert found.tca == expected.tca and found.radius == expected.radius
    for one, other in ((found.primary, expected.primary), (found.secondary, expected.secondary)):
        assert (one.id, one.name) == (other.id, other.name)
        assert one.state == pytest.approx(other.state, abs=1e-6, rel=0)
        assert one.covariance_rtn == pytest.approx(other.covariance_rtn, rel=1e-14)


def objects_swapped(text):
    head, first, second = re.split(r"(?m)^(?=OBJECT  )", text)
    return head + second + first


@pytest.mark.parametrize(
    "content",
    [
        KVN,
        XML,
        KVN.replace("\n", "\r\n").encode("utf-8-sig"),
        KVN.encode("utf-16"),
        XML.encode("utf-16"),
        gzip.compress(KVN.encode()),
        io.StringIO(KVN),
        f"Subject: close approach\nFrom: the operator\n\n{KVN}\nRegards,\nThe operator\n",
        f"```\n{KVN}```\n",
        re.sub(r" *= ", "\t=", KVN).replace("\n", "  \n\n"),
        re.sub(r" \[.*\]", "", KVN),
        re.sub(r"(?m)^\w+", lambda word: word[0].lower(), KVN),
        KVN.replace("= -", "= −").replace(" ", "\u00a0"),
        KVN.replace("**2", "^2").replace("= 90001", "= 000090001"),
        KVN.replace("2023-03-15T06:30:00.000000", "2023-074T06:30:00Z"),
        KVN.replace("RELATIVE_SPEED", "SCREEN_VOLUME_X = NaN [m]\nRELATIVE_SPEED"),
        objects_swapped(KVN),
        re.sub(r">\s+<", "><", XML),
        re.sub(r"<(/?)(?=\w)", r"<\1ndm:", XML),
        XML.replace(' id="CCSDS_CDM_VERS"', ""),
    ],
    ids=lambda _: "",
)
def test_a_message_is_read_however_it_was_saved(content):
    same(read_cdm(content), crossing())


@pytest.mark.parametrize(
    ("comment", "radius"),
    [
        ("COMMENT HBR        = 15", 15),
        ("COMMENT =HBR=0.02 [km]", 20),
        ("COMMENT Hard body radius: 7.5 m", 7.5),
        ("COMMENT Combined hard-body radius (m) = 12", 12),
        ("COMMENT HBR = 7,5 m", 7.5),
        ("HBR = 9 [m]", 9),
        ("COMMENT HBR = NaN [m]", None),
        ("COMMENT HBR of 2019 was used", None),
    ],
)
def test_the_radius_is_found_in_a_comment(comment, radius):
    assert read_cdm(KVN.replace(HBR, comment)).radius == radius


def test_several_radii_are_added_only_where_each_is_an_object_s():
    text = KVN.replace(HBR, "")
    assert read_cdm(text.replace("\nX  ", "\nCOMMENT Exclusion Volume Radius = 4 [m]\nX  ")).radius == 8
    with pytest.warns(jo.JaxorbWarning, match="several comments"):
        assert read_cdm(text.replace("\nX  ", "\nCOMMENT HBR = 4 [m]\nX  ")).radius is None


def without(key, text=KVN):
    return re.sub(rf"(?m)^{key} .*\n", "", text, count=1)


def changed(key, value):
    return re.sub(rf"(?m)^({key} += ).*", rf"\g<1>{value}", KVN, count=1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" ", "empty"),
        (ISS_TLE, "not a conjunction data message"),
        ("CCSDS_OEM_VERS = 2.0\nORIGINATOR = X\n", "line 1: this is a CCSDS OEM"),
        ("<!DOCTYPE html>\n<html></html>", "web page"),
        ("<catalog><book>1</book></catalog>", "no TCA"),
        (b'[{"TCA": "2023-03-15T06:30:00"}]', "JSON"),
        (without("TCA"), "TCA is missing"),
        (without("CT_R"), "CT_R is missing"),
        (without("REF_FRAME"), "REF_FRAME is missing"),
        (KVN[: KVN.rindex("OBJECT  ")], "cut off"),
        (KVN[: KVN.rindex("CRDOT_R ")], "CRDOT_R is missing"),
        (KVN[: KVN.rindex("e-") + 3], "cut off"),
        (KVN[: KVN.rindex("e-") - 5], "cut off"),
        (XML[:-200], "cut off"),
        (KVN.replace("OBJECT2", "OBJECT1"), "OBJECT1, OBJECT1"),
        (KVN + KVN, "2 messages"),
        (changed("X", "-1413870.284 [m]"), r"line \d+: X is in 'm'"),
        (changed("Z", "5327452.326"), "units right"),
        (changed("Y", "NaN [km]"), "not a number"),
        (changed("CT_T", "-4.0"), "negative"),
        (changed("TCA", "soon"), r"line \d+"),
        (changed("REF_FRAME", "MCI"), "not a known frame"),
        (changed("MANEUVERABLE", "NO\nORBIT_CENTER = MARS"), "centre is MARS"),
        (changed("MANEUVERABLE", "NO\nMANEUVERABLE = YES"), "twice"),
        (KVN.replace(HBR, "COMMENT HBR = 30 ft"), "in 'ft'"),
        (KVN.replace(HBR, "COMMENT HBR = -3"), "above zero"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_refusal_names_its_cause(content, cause):
    with pytest.raises(jo.FileFormatError, match=cause):
        read_cdm(content)


def test_a_miss_distance_that_the_states_contradict_is_reported():
    with pytest.warns(jo.JaxorbWarning, match="MISS_DISTANCE is 500 m, but the states are 104.4 m apart"):
        read_cdm(changed("MISS_DISTANCE", "500 [m]"))


def test_a_message_with_no_velocity_covariance_still_has_a_2d_probability():
    found = read_cdm(re.sub(r"(?m)^C\wDOT_.*\n", "", KVN))
    assert found.probability() == pytest.approx(crossing().probability(), rel=1e-9)


def test_files_of_several_messages():
    joined = "<ndm>" + 2 * XML.partition("\n")[2] + "</ndm>"
    found = read_cdms([KVN + KVN, joined, XML + XML])
    assert len(found) == 6
    for message in found:
        same(message, crossing())


@pytest.mark.parametrize("name", ["a.cdm", "a.xml"])
def test_what_is_written_is_read_by_another_package(name, tmp_path):
    case = crossing()
    case = replace(case, secondary=replace(case.secondary, name="<b>&\nTCA = 1"))
    case.save(tmp_path / name)
    theirs = ccsds_ndm.from_file(str(tmp_path / name)).body
    assert theirs.relative_metadata_data.collision_probability == pytest.approx(case.probability(), rel=1e-6)
    assert theirs.segments[1].metadata.object_name == read_cdm(tmp_path / name).secondary.name == "<b>& TCA = 1"
    assert theirs.segments[1].data.covariance_matrix.ct_t == 800.0**2
    assert theirs.segments[0].data.state_vector.x == pytest.approx(case.primary.state[0] / 1000, abs=1e-3)


def test_a_new_radius_gets_a_new_probability(tmp_path):
    read_cdm(KVN).save(tmp_path / "a.cdm", radius=20.0)
    found = read_cdm(tmp_path / "a.cdm")
    assert found.radius == 20 and float(found.keywords["COLLISION_PROBABILITY"]) == pytest.approx(found.probability())


def test_real_messages_lose_nothing_in_either_notation(real_data, tmp_path):
    folder = real_data / "conjunctions"
    for path in [*(folder / "formats").iterdir(), min(folder.glob("cara/*.cdm")), min(folder.glob("alfano/*.cdm"))]:
        given = read_cdm(path)
        for name in ("a.cdm", "a.xml"):
            given.save(tmp_path / name)
            found = read_cdm(tmp_path / name)
            same(found, given)
            assert found.created == given.created and found.keywords.items() >= given.keywords.items()
            assert set(found.comments) >= set(given.comments)
            assert (found.secondary.keywords, found.secondary.comments) == (
                given.secondary.keywords,
                given.secondary.comments,
            )
            ccsds_ndm.from_file(str(tmp_path / name))


def test_an_earth_fixed_message_has_inertial_rtn_axes(real_data):
    found = read_cdm(real_data / "conjunctions" / "formats" / "ION_SCV8_vs_STARLINK_1233.txt")
    assert found.radius == 10 and found.probability() == pytest.approx(0.0034965177, rel=1e-5)
    assert np.abs(found.relative_rtn - [-21.3, -15.2, -49.3, 1.9, -13954.8, 4100.4]).max() < 0.1

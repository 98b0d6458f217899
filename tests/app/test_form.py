import gzip

import pytest

import jaxorb as jo
from jaxorb.app import sources
from jaxorb.app.form import Mistakes
from tests.app.samples import KITE, TDM
from tests.support import DECAYING_TLE, ISS_TLE

BURN = {"time": "1h", "2": "1", "isp": "300", "frame": "RTN"}


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"span": "7"}, "span", "not a duration"),
        ({"span": "0s"}, "span", "a second or more"),
        ({"span": "-100d"}, "span", "up to 68 days"),
        ({"span": "2y", "sample": "tdrs-3"}, "span", "up to 366 days"),
        ({"step": "0.1s"}, "step", "at most 200,000"),
        ({"step": "0s"}, "step", "above zero"),
        ({"full": ["full"], "size": "8x9"}, "size", "order no higher"),
        ({"full": ["full"], "size": "180"}, "size", "up to 70"),
        ({"mass": "0"}, "mass", "above zero"),
        ({"cd": "nan"}, "cd", "not a number"),
        ({"source": "paste"}, "paste", "Paste a TLE"),
        ({"source": "paste", "paste": ISS_TLE.replace("51.6418", "51.6419")}, "paste", "line 2"),
        ({"source": "paste", "paste": ISS_TLE + DECAYING_TLE}, "paste", "2 objects"),
        ({"source": "paste", "paste": ISS_TLE * 200}, "paste", "drop the file in"),
        ({"source": "paste", "paste": TDM}, "paste", "tracking data, where an orbit is needed"),
        ({"source": "paste", "paste": KITE[:1500]}, "paste", "The pasted text, line"),
        ({"source": "paste", "paste": '[{"CDM_ID": "1", "TCA": "2023-03-15"}]'}, "paste", "Save it as KVN or XML"),
        ({"source": "state", "epoch": "May"}, "epoch", "May"),
        ({"source": "state", "position": "7000 0"}, "position", "three numbers"),
        ({"source": "state", "position": "700 0 0"}, "position", "inside the Earth"),
        ({"source": "state", "velocity": "0 7500 0"}, "velocity", "km/s"),
        ({"source": "file"}, "file", "Drop in a file"),
        ({"impulses": {3: BURN | {"time": "1d"}}}, "impulse-3", "not within the span"),
        ({"impulses": {3: BURN | {"isp": "-1"}}}, "impulse-3", "above zero"),
        ({"impulses": {3: BURN, 4: BURN | {"time": "60min"}}}, "impulse-4", "Another impulse"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_mistake_is_laid_at_its_field(scenario, changes, field, cause):
    with pytest.raises(Mistakes) as found:
        scenario(**changes)
    assert list(found.value.by_field) == [field]
    assert cause in found.value.by_field[field]


def test_several_mistakes_are_told_at_once(scenario):
    with pytest.raises(Mistakes) as found:
        scenario(span="soon", area="-1")
    assert set(found.value.by_field) == {"span", "area"}


def test_an_object_is_chosen_from_a_gzipped_catalogue(scenario, dropped):
    file = dropped("two.tle.gz", gzip.compress((ISS_TLE + DECAYING_TLE).encode()))
    assert scenario(source="file", file=file, **{"file-object": "55897"}).start.orbit.id == "55897"


def test_a_cdm_is_no_reference(scenario, dropped):
    with pytest.raises(Mistakes, match="This is a CDM, where an orbit is needed") as found:
        scenario(reference=dropped("kite.cdm", KITE.encode()))
    assert list(found.value.by_field) == ["reference"]


def test_dropped_tracking_data_are_sent_to_the_fit_command(dropped):
    with pytest.raises(jo.InputError, match=r"tracking data.*jaxorb fit FILE --stations"):
        dropped("ranges.tdm", TDM.encode())


def test_uploads_are_capped_packed_and_unpacked(dropped, monkeypatch):
    monkeypatch.setattr(sources, "MOST_UPLOADED", 1000)
    monkeypatch.setattr(sources, "MOST_UNPACKED", 2000)
    with pytest.raises(jo.InputError, match="takes up to"):
        dropped("long.tle", ISS_TLE.encode() * 10)
    with pytest.raises(jo.InputError, match=r"long\.gz: it unpacks to more"):
        dropped("long.gz", gzip.compress(ISS_TLE.encode() * 20))
    with pytest.raises(jo.InputError, match=r"^cut\.gz: the gzip data is cut off"):
        dropped("cut.gz", gzip.compress(ISS_TLE.encode())[:-20])

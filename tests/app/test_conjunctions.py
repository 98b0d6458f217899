import gzip
import json
import shlex
from base64 import b64encode
from pathlib import Path

import pytest

import jaxorb as jo
from jaxorb.app import command, conjunctions, sources
from jaxorb.app.form import Form
from tests.app.samples import CONJUNCTIONS, KITE
from tests.support import ISS_TLE


def upload(**files):
    return sources.uploaded(list(files), [f"data:,{b64encode(content).decode()}" for content in files.values()])


def facts(event):
    table = conjunctions.view(event).facts[0]
    return dict([cell.children for cell in row.children] for row in table.children[1].children)


@pytest.mark.parametrize("name", ["kite.cdm", "kite.cdm.xml"])
def test_a_pasted_or_dropped_cdm_gives_the_probability_that_it_states(name):
    content = (CONJUNCTIONS / name).read_bytes()
    for found in sources.pasted(content.decode()), upload(packed=gzip.compress(content)):
        (event,) = conjunctions.events_of(found, None)
        assert facts(event)["Probability of collision"] == "1.3727e-03 (2D)"


def test_the_command_repeats_the_page(jaxorb_command):
    Path("-it's.cdm").write_text(KITE)
    found, radius = upload(**{"-it's.cdm": KITE.encode()}), Form({"radius": " 2.5 "}, None).radius()
    *words, _, _ = shlex.split(command.conjunction(found, radius))
    (printed,) = json.loads(jaxorb_command(*words[1:], "--json")[1])["conjunctions"]
    assert printed["radius_m"] == 2.5
    assert printed["probability"] == conjunctions.events_of(found, radius)[0][0].probability


def test_messages_are_grouped_into_events_that_show_their_latest():
    later = KITE.replace("2023-03-14T06:30", "2023-03-14T18:30").replace("HBR = 10.0", "HBR = 20.0")
    other = KITE.replace("= 90002", "= 90003")
    found = upload(later=later.encode(), first=KITE.encode(), other=other.encode())
    single, pair = sorted(conjunctions.events_of(found, None), key=len)
    assert (len(single), facts(pair)["Hard-body radius"]) == (1, "20 m")
    assert "The probability is rising" in str(conjunctions.view(pair).facts)


def test_what_cannot_be_assessed_is_refused(monkeypatch):
    with pytest.raises(jo.InputError, match=r"^iss: this is not a conjunction data message"):
        upload(kite=KITE.encode(), iss=ISS_TLE.encode())
    with pytest.raises(jo.InputError, match="above zero"):
        Form({"radius": "-1"}, None).radius()
    monkeypatch.setattr(sources, "MOST_MESSAGES", 1)
    with pytest.raises(jo.InputError, match="up to 1 messages"):
        sources.pasted(KITE * 2)

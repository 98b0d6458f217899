"""The examples in the README and the manual run as written."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from tests.manual import PAGES, ROOT, blocks, commands, run_commands


def pages_with(mark):
    found = [page for page in PAGES if blocks(page, "python", [mark]) or commands(page, [mark])]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


def run_examples(page, mark, jaxorb_command):
    shutil.copy(jo.data.sample("iss"), "iss.tle")
    names = {"__name__": "example"} | ({"jo": jo} if mark else {})
    for block in blocks(page, "python", [mark]):
        exec(compile(block, str(page), "exec"), names)
    lines = commands(page, [mark])
    for index, block in enumerate(blocks(page, "toml", [mark])):
        Path(f"{index}.toml").write_text(block)
        lines.append(f"jaxorb propagate iss.tle --for 3h --model {index}.toml")
    run_commands(lines, jaxorb_command)


@pages_with("")
def test_examples(page, jaxorb_command):
    run_examples(page, "", jaxorb_command)


@pytest.mark.slow
@pages_with("slow")
def test_real_file_examples(page, jaxorb_command, real_data):
    shutil.copy(real_data / "precise/slr/nsgf.orb.lageos1.260502.v80.sp3.gz", "lageos1.sp3.gz")
    histories = sorted((real_data / "history/population/leo_low").glob("*.tle"))[:6]
    shutil.copy(histories[0], "history.tle")
    Path("histories").mkdir()
    for history in histories:
        shutil.copy(history, "histories")
    run_examples(page, "slow", jaxorb_command)


def test_the_two_csv_headers_mean_the_same():
    (block,) = blocks(ROOT / "docs" / "formats.md", "text")
    row = ["2023-03-15T06:30:00", "7000", "0", "0", "0", "7", "1"]
    for header, separator in zip(block.strip().split("\n\n"), ",;", strict=True):
        (table,) = jo.read(f"{header}\n{separator.join(row)}\n").ephemerides
        assert table.frame == "ITRF"
        np.testing.assert_array_equal(table.states, [[7e6, 0, 0, 0, 7e3, 1e3]])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    """The site's build checks the manual's anchors, but not the README's."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)", page.read_text(encoding="utf-8")):
        linked = page.parent / target
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert set(jo.__all__) <= {name.rpartition(".")[2] for name in listed}

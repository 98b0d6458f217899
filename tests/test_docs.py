"""The examples in the README and the manual run as written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import jaxorb as jo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("jaxorb ")]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") or commands(page)], ids=lambda p: p.name
)
def test_examples(page, jaxorb_command):
    shutil.copy(jo.data.sample("iss"), "iss.tle")
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)
    lines = commands(page)
    for index, block in enumerate(blocks(page, "toml")):
        Path(f"{index}.toml").write_text(block)
        lines.append(f"jaxorb propagate iss.tle --for 3h --model {index}.toml")
    for line in lines:
        code, _, messages = jaxorb_command(*shlex.split(line, comments=True)[1:])
        assert code == 0, f"{line}\n{messages}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert set(jo.__all__) <= {name.rpartition(".")[2] for name in listed}

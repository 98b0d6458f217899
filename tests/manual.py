"""The examples in the README and the manual.

A comment on the line above a block says where it runs: `<!-- slow -->` among the slow tests, with real orbit files, and
`<!-- online -->` against a mock server. The others run in every test run.
"""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language, marks=("",)):
    pattern = rf"^(?:<!-- (\w+) -->\n)?```{language}\n(.*?)^```"
    found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert {mark for mark, _ in found} <= {"", "slow", "online"}, page
    return [block for mark, block in found if mark in marks]


def commands(page, marks=("",)):
    return [line for block in blocks(page, "sh", marks) for line in block.splitlines() if line.startswith("jaxorb ")]


def run_commands(lines, jaxorb_command):
    for line in lines:
        words = shlex.split(line, comments=True)[1:]
        expanded = [name for word in words for name in (sorted(Path().glob(word)) if "*" in word else [word])]
        code, _, messages = jaxorb_command(*expanded)
        assert code == 0, f"{line}\n{messages}"

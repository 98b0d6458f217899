"""The notebooks run from top to bottom, and are stored with clean outputs."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


# The others compile, fit and train for up to minutes.
QUICK = "1-first-propagation"


@pytest.mark.parametrize(
    "path", [pytest.param(p, id=p.stem, marks=[pytest.mark.slow] * (p.stem != QUICK)) for p in NOTEBOOKS]
)
def test_it_runs(path, tmp_path, monkeypatch):
    text = executed(path, tmp_path, monkeypatch, tmp_path / "absent")
    assert ("SIMULATED data" in text) == ("JAXORB_TEST_DATA" in path.read_text())


def executed(path, tmp_path, monkeypatch, data):
    monkeypatch.setenv("JAXORB_TEST_DATA", str(data))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored > 0
    assert [output.text for output in outputs(notebook) if re.search(r"\bnan\b", output.get("text", ""))] == []
    return "".join(output.get("text", "") for output in outputs(notebook))


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [path for path in NOTEBOOKS if "JAXORB_TEST_DATA" in path.read_text()], ids=lambda p: p.stem
)
def test_it_runs_on_real_files(path, real_data, tmp_path, monkeypatch):
    assert "REAL data" in executed(path, tmp_path, monkeypatch, real_data)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_clean(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr"
        text = output.get("text") or output.data.get("text/plain", "")
        assert not re.search(r"(?<!\w)/\w+/\w+", text), "an output names a path"
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (path.parent / link).exists()] == []

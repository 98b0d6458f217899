"""The benchmark's table and plot."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.benchmarks.cases import CASES
from experiments.benchmarks.measure import GOOD_ENOUGH

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555", "#56b4e9")


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def comparison(results: dict[str, dict[str, Any]]) -> str:
    rows = []
    for key, tools in results.items():
        ours = tools["jaxorb"]
        for name, result in tools.items():
            if "failed" in result:
                rows.append([CASES[key].title, name, f"{result['failed']}", *[""] * 7])
            elif result:
                setting = " ".join(map(str, np.atleast_1d(result["setting"])))
                times = [_time(result[part]) for part in ("set_up", "first_call", "set_up_again", "warm")]
                apart = np.linalg.norm(np.subtract(result["end"], ours["end"]))
                ratio = result.get("ratio", result["warm"] / ours["warm"])
                figures = [f"{ratio:.2f}", f"{result['error']:.2f} m", f"{apart:.3g} m"]
                rows.append([CASES[key].title, name, setting, *times, *figures])
    header = [
        "case",
        "tool",
        "setting",
        "set-up",
        "first call",
        "new tables",
        "warm call",
        "over jaxorb",
        "error",
        "from jaxorb",
    ]
    return markdown(header, rows)


def plot(results: dict[str, dict[str, Any]], path: Path) -> None:
    keys = [key for key in results if CASES[key].cores == 1]
    lines = -(-len(keys) // 2)
    figure = Figure(figsize=(10, 3.4 * lines), layout="constrained")
    for place, key in enumerate(keys, start=1):
        axes = figure.add_subplot(lines, 2, place, title=CASES[key].title, xscale="log", yscale="log")
        for (name, result), colour in zip(results[key].items(), _COLOURS, strict=False):
            points = [point for point in result.get("points", []) if point["error"] < 1e4]
            for count, ladder in enumerate(sorted({point["ladder"] for point in points})):
                line = np.array([(1000 * p["seconds"], p["error"]) for p in points if p["ladder"] == ladder])
                axes.plot(*line.T, "o-", color=colour, ms=3, lw=1, label=None if count else name)
        axes.axhline(GOOD_ENOUGH, color="grey", ls=":")
        axes.set(xlabel="warm call (ms)", ylabel="error after a day (m)")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend(fontsize=8)
    figure.savefig(path, dpi=90)

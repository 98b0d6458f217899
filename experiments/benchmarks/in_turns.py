"""Tools at their chosen settings, taking turns in one process so that the machine's drift cancels in their ratio.

python -m experiments.benchmarks.in_turns CASE '{"jaxorb": 1e-8, "satkit": ["gauss_jackson8", 135]}'
"""

import importlib
import json
import sys
from typing import Any

import numpy as np

from experiments.benchmarks.cases import CASES, ISS
from experiments.benchmarks.measure import best_time

TOOLS = ("jaxorb", "fehlberg", "satkit")
_ROUNDS = 15


def main(key: str, settings: dict[str, Any]) -> None:
    modules = {name: importlib.import_module(f"experiments.benchmarks.tools.with_{name}") for name in settings}
    works = {name: module.tool(CASES[key], ISS).prepare(settings[name]) for name, module in modules.items()}
    rounds = np.array([[best_time(work, 0.1, 2) for work in works.values()] for _ in range(_ROUNDS)])
    ratios = np.median(rounds / rounds[:, :1], axis=0)
    found = zip(works, rounds.min(axis=0), ratios, strict=True)
    print(json.dumps({name: {"warm": seconds, "ratio": ratio} for name, seconds, ratio in found}))


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))

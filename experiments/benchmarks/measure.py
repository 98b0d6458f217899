"""One tool on one case, in a process of its own: python -m experiments.benchmarks.measure TOOL CASE STATES.npy"""

import importlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from experiments.benchmarks.cases import CASES, ISS

GOOD_ENOUGH = 1.0  # metres
# A ladder stops once this many of its settings in a row are good enough.
_ENOUGH_IN_A_ROW = 2


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work: Callable[[], Any], seconds: float, repeats: int) -> float:
    times = [timed(work)[0] for _ in range(repeats)]
    while sum(times) < seconds:
        times.append(timed(work)[0])
    return min(times)


def measure(name: str, key: str, catalogue: np.ndarray) -> dict[str, Any]:
    module, case = importlib.import_module(f"experiments.benchmarks.tools.with_{name}"), CASES[key]
    if key not in module.CASES:
        return {}
    states = catalogue if case.batch else ISS
    members = len(states) if case.batch else 1
    loading, tool = timed(lambda: module.tool(case, states))
    preparing, work = timed(lambda: tool.prepare(tool.converged))
    first, truth = timed(work)
    first -= timed(work)[0]

    points = []
    for number, ladder in enumerate(tool.ladders):
        streak = 0
        for setting in ladder:
            work = tool.prepare(setting)
            error = float(np.max(np.linalg.norm(work() - truth, axis=-1)))
            seconds = best_time(work, 0.05, 1) / members
            points.append({"ladder": number, "setting": setting, "error": error, "seconds": seconds})
            streak = streak + 1 if error <= GOOD_ENOUGH else 0
            if streak == _ENOUGH_IN_A_ROW:
                break
    if (closest := min(point["error"] for point in points)) > GOOD_ENOUGH:
        return {"failed": f"no setting came closer than {closest:.3g} m", "points": points}
    # Shared machines drift, so the settings that qualify are timed again, in turns.
    good = [(point, tool.prepare(point["setting"])) for point in points if point["error"] <= GOOD_ENOUGH]
    for point, work in good * 3:
        point["seconds"] = min(point["seconds"], best_time(work, 0.3, 1) / members)
    best = min((point for point, _ in good), key=lambda point: point["seconds"])
    again, work = best_time(lambda: tool.prepare(best["setting"]), 0.2, 1), tool.prepare(best["setting"])
    warm = min(best["seconds"], best_time(work, 2.0, 2) / members)
    return {
        "setting": best["setting"],
        "error": best["error"],
        "set_up": loading + preparing,
        "set_up_again": again,
        "first_call": max(first, 0.0) + warm * members,
        "warm": warm,
        "end": np.reshape(truth, (-1, 3))[0].tolist(),
        "points": points,
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2], np.load(sys.argv[3]))))

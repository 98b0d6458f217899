"""The shell commands that repeat what the page did."""

import shlex
from collections.abc import Mapping, Sequence

from jaxorb import data
from jaxorb.app.scenario import ZONALS, Scenario
from jaxorb.app.sources import Conjunctions, Loaded, Orbits
from jaxorb.forces import Impulse

_UNITS = {"d": 86400, "h": 3600, "min": 60}


def propagation(scenario: Scenario, frame: str) -> str:
    ticks, orbits = scenario.ticks, scenario.orbits
    words = ["--sample", orbits.sample] if orbits.sample else _files(orbits)
    words += _option("--object", scenario.object)
    words += _option("--record", None if scenario.record == "last" else scenario.record)
    words += _option("--start-state", "sgp4" if scenario.start.start_state == "sgp4" else None)
    words += [*_option("--for", _duration(scenario.span)), "--step", _duration(scenario.step), "--frame", frame]
    words.append("--two-body")
    if ticks.field:
        words += ["--gravity", "{}x{}".format(*ticks.field)]
    elif ticks.zonals:
        words += ["--gravity", f"{len(ZONALS) + 1}x0"]
        if ticks.zonals != ZONALS:
            terms = ",".join(f'"{term}"' for term in ticks.zonals)
            words += ["--set", f"gravity.only=[{terms}]"]
    words += [*_option("--drag", ticks.drag), *_option("--bodies", ",".join(ticks.bodies))]
    for kind in ticks.others:
        words += ["--set", f"{kind}=true"]
    for impulse in scenario.impulses:
        words += _impulse(impulse)
    return _line("propagate", orbits, words + _craft(scenario.given))


def fitting(orbits: Orbits, object: str | None, start: str | None, end: str | None) -> str:
    words = [str(data.sample(orbits.sample))] if orbits.sample else _files(orbits)
    words += [*_option("--object", object), *_option("--from", start), *_option("--to", end)]
    return _line("fit", orbits, [*words, "--report", "fit.html"])


def conjunction(found: Conjunctions, radius: float | None) -> str:
    words = [*_files(found), *_option("--radius", None if radius is None else f"{_number(radius)}m")]
    return _line("conjunction", found, [*words, "--report", "risk.html"])


def _line(command: str, given: Loaded, words: Sequence[str]) -> str:
    line = shlex.join(["jaxorb", command, *words])
    return shlex.join(["printf", r"%s\n", *given.piped]) + f" | {line}" if given.piped else line


def _files(given: Loaded) -> list[str]:
    """A name must not be taken for an option, standard input or a home folder."""
    return [f"./{name}" if name.startswith(("-", "~")) else name for name in given.files] or ["-"]


def _option(name: str, value: str | None) -> list[str]:
    return [] if not value else [f"{name}={value}"] if value.startswith("-") else [name, value]


def _impulse(impulse: Impulse) -> list[str]:
    time, numbers = _duration(float(impulse.time)), [_number(value) for value in impulse.delta_v]
    isp = [] if impulse.isp is None else [_number(float(impulse.isp))]
    if impulse.frame == "RTN":
        return _option("--impulse", ",".join([time, *numbers, *isp]))
    keys = [f'time="{time}"', f"delta_v=[{','.join(numbers)}]", f'frame="{impulse.frame}"', *(f"isp={n}" for n in isp)]
    return ["--set", f"impulse={{{','.join(keys)}}}"]


def _craft(given: Mapping[str, float]) -> list[str]:
    return [word for name, value in given.items() for word in _option(f"--{name}", _number(value))]


def _number(value: float) -> str:
    """Every digit, and no more."""
    return repr(float(value)).removesuffix(".0")


def _duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in _UNITS.items() if seconds % size == 0), ("s", 1))
    return _number(seconds / size) + unit

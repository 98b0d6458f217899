"""Cut the bundled TLE histories out of thistle's test data. jaxorb/data/SOURCES.md names the input.

python tools/cut_samples.py thistle-0.4.1/tests/data jaxorb/data
"""

import sys
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

MARCH_2025 = {"SIRIUS-3": 26626, "GALILEO-20": 43056, "TDRS-3": 19548, "LAGEOS-1": 8820, "GALAXY-9": 23877}


def history(files: Iterable[Path], name: str, number: int, days: tuple[float, float]) -> str:
    """One element set for each epoch, in time order. `days` are in the TLE's YYDDD form."""
    sets = {
        float(first[18:32]): f"{name}\n{first}\n{second}\n"
        for file in files
        for first, second in pairwise(file.read_text().splitlines())
        if first.startswith("1 ") and first[2:7].strip().zfill(5) == f"{number:05d}"
    }
    return "".join(sets[day] for day in sorted(sets) if days[0] <= day < days[1])


def main(source: str, target: str) -> None:
    iss = history([Path(source, "obj", "25544.txt")], "ISS (ZARYA)", 25544, (23001, 23032))
    Path(target, "iss.tle").write_text(iss)
    for name, number in MARCH_2025.items():
        text = history(sorted(Path(source, "day").glob("202503*.txt")), name, number, (25050, 25070))
        Path(target, f"{name.lower()}.tle").write_text(text)


if __name__ == "__main__":
    main(*sys.argv[1:])

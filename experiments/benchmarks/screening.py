"""`jaxorb screen`, all against all, on a real catalogue. It is timed as a whole process, on two cores."""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from experiments.benchmarks import report

START = "2026-08-23T00:00:00"


def row(catalogue: Path, span: str, sgp4: bool) -> list[str]:
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "events.csv")
        words = ["screen", catalogue, "--start", START, "--for", span, "--within", "5km", "-o", output]
        command = ["taskset", "-c", cores, sys.executable, "-m", "jaxorb", *map(str, words), *["--sgp4"] * sgp4]
        began = time.perf_counter()
        _, code, usage = os.wait4(subprocess.Popen(command, stdout=sys.stderr).pid, 0)
        seconds = time.perf_counter() - began
        if code:
            sys.exit(f"jaxorb screen failed on {catalogue}.")
        with output.open(encoding="utf-8") as file:
            count = sum(1 for _ in csv.DictReader(file))
    costs = f"{seconds:.0f} s", f"{usage.ru_utime + usage.ru_stime:.0f} s", f"{usage.ru_maxrss / 1024:.0f} MB"
    return ["SGP4" if sgp4 else "integrated", span, f"{count:,}", *costs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--for", dest="span", default="1d")
    parser.add_argument("--integrated", action="store_true", help="use the default orbits in place of SGP4")
    options = parser.parse_args()
    path = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"), "catalog", "celestrak_active_2026-08-22.tle.gz")
    if not path.exists():
        sys.exit(f"{path} is missing.")
    header = ["`jaxorb screen`, all against all", "span", "within 5 km", "time", "processor time", "peak memory"]
    print(report.markdown(header, [row(path, options.span, not options.integrated)]))


if __name__ == "__main__":
    main()

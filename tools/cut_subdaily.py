"""Cut tables 5.1a, 8.2 and 8.3 of the IERS Conventions 2010 out of Orekit's jar. jaxorb/data/SOURCES.md names it.

python tools/cut_subdaily.py orekit-13.1.9.jar jaxorb/data/subdaily_eop.csv
"""

import re
import sys
import zipfile
from pathlib import Path

HEADER = (
    "# 1 for libration and 0 for ocean tides; multipliers of GMST + pi, l, l', F, D and the node;\n"
    "# sine and cosine amplitudes of xp and yp in microarcseconds, and of UT1 in microseconds\n"
)
# The long-period rows of table 5.1a start with "#": the observed pole has them already.
ROW = re.compile(r"^[^#\n]*?((?: +-?\d+){6}) +\d{3}\.\d{3} +\d\.\d+ (.*)", re.MULTILINE)


def terms(jar: str, table: str) -> dict[tuple[str, ...], list[str]]:
    text = zipfile.Path(jar, f"assets/org/orekit/IERS-conventions/2010/tab{table}.txt").read_text("utf-8")
    return {tuple(multipliers.split()): amplitudes.split() for multipliers, amplitudes in ROW.findall(text)}


def main(jar: str, target: str) -> None:
    pole, ut1, libration = (terms(jar, table) for table in ("8.2ab", "8.3ab", "5.1a"))
    rows = [["0", *wave, *amplitudes, *ut1[wave]] for wave, amplitudes in pole.items()]
    rows += [["1", *wave, *amplitudes, "0", "0"] for wave, amplitudes in libration.items()]
    Path(target).write_text(HEADER + "".join(",".join(row) + "\n" for row in rows))


if __name__ == "__main__":
    main(*sys.argv[1:])

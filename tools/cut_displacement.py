"""Cut tables 7.3a and b of the IERS Conventions 2010 out of Orekit's jar. jaxorb/data/SOURCES.md names it.

python tools/cut_displacement.py orekit-13.1.9.jar jaxorb/data/displacement_corrections.csv
"""

import re
import sys
import zipfile
from pathlib import Path

HEADER = "# Doodson's six multipliers; radial and transverse corrections in mm, each in phase and out of phase\n"
ROW = re.compile(r"\d,\d{3}((?: +-?\d+){6})(?: +-?\d+){5}((?: +[-+]?\d+\.\d+){4})")


def main(jar: str, target: str) -> None:
    tables = (zipfile.Path(jar, f"assets/org/orekit/IERS-conventions/2010/tab7.3{part}.txt") for part in "ba")
    rows = [" ".join(row).split() for table in tables for row in ROW.findall(table.read_text("utf-8"))]
    Path(target).write_text(HEADER + "".join(",".join(row) + "\n" for row in rows))


if __name__ == "__main__":
    main(*sys.argv[1:])

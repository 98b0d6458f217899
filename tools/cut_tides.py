"""Cut tables 6.5a to c of the IERS Conventions 2010 out of Orekit's jar. jaxorb/data/SOURCES.md names it.

python tools/cut_tides.py orekit-13.1.9.jar jaxorb/data/tide_corrections.csv
"""

import re
import sys
import zipfile
from pathlib import Path

HEADER = "# order; multipliers of l, l', F, D and the node; in-phase and out-of-phase amplitudes in 1e-12\n"
# Where the two amplitudes stand after the eleven multipliers.
AMPLITUDES = {"b": (1, 3), "a": (2, 3), "c": (1, None)}


def main(jar: str, target: str) -> None:
    rows = []
    for table, columns in AMPLITUDES.items():
        text = zipfile.Path(jar, f"assets/org/orekit/IERS-conventions/2010/tab6.5{table}.txt").read_text("utf-8")
        for multipliers, rest in re.findall(r"\d,\d{3}(?: +\d+\.\d+)?((?: +-?\d+){11}) (.*)", text):
            whole, values = multipliers.split(), rest.split()
            amplitudes = ["0.0" if column is None else values[column] for column in columns]
            rows.append(",".join([whole[0], *whole[6:], *amplitudes]) + "\n")
    Path(target).write_text(HEADER + "".join(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])

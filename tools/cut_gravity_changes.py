"""Cut the low degrees of EIGEN-6S down to a bundled table. jaxorb/data/SOURCES.md names it.

python tools/cut_gravity_changes.py eigen-6s.gfc 20 jaxorb/data/eigen6s.npz
"""

import sys
from pathlib import Path

import numpy as np

from jaxorb.environment.tides import RADIUS

# Each row's keyword and period in years, in the order of the table's first axis.
TERMS = (("gfct", ""), ("trnd", ""), ("acos", "1.0"), ("asin", "1.0"), ("acos", "0.5"), ("asin", "0.5"))


def main(source: str, degree: str, target: str) -> None:
    rows = [words for line in Path(source).read_text("latin-1").splitlines() if (words := line.split())]
    radius = next(float(words[1]) for words in rows if words[0] == "radius")
    table = np.zeros((len(TERMS), 2, int(degree) + 1, int(degree) + 1))
    for kind, *values in rows:
        if kind in dict(TERMS) and (n := int(values[0])) <= int(degree):
            term = TERMS.index((kind, values[-1] if kind in ("acos", "asin") else ""))
            table[term, :, n, int(values[1])] = np.array(values[2:4], float) * (radius / RADIUS) ** n
    np.savez_compressed(target, terms=table)


if __name__ == "__main__":
    main(*sys.argv[1:])

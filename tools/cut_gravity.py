"""Cut an ICGEM gravity field down to a bundled table. jaxorb/data/SOURCES.md names the inputs.

python tools/cut_gravity.py EGM2008_360.gfc 180 jaxorb/data/egm2008.npz
"""

import sys
from pathlib import Path

import numpy as np


def main(source: str, degree: str, target: str) -> None:
    size = int(degree) + 1
    c, s, header = np.zeros((size, size)), np.zeros((size, size)), {}
    for line in Path(source).read_text(errors="replace").lower().splitlines():
        match line.split():
            case ["gfc", n, m, cosine, sine, *_] if int(n) < size:
                c[int(n), int(m)] = float(cosine.replace("d", "e"))
                s[int(n), int(m)] = float(sine.replace("d", "e"))
            case [key, value]:
                header[key] = value
    gm, radius = float(header["earth_gravity_constant"]), float(header["radius"])
    np.savez_compressed(target, c=c, s=s, gm=gm, radius=radius)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Cut an ICGEM gravity field down to a bundled table. jaxorb/data/SOURCES.md names the inputs.

python tools/cut_gravity.py EGM2008_360.gfc 180 jaxorb/data/egm2008.npz
"""

import sys

import numpy as np

from jaxorb.environment import read_icgem


def main(source: str, degree: str, target: str) -> None:
    field, kept = read_icgem(source), np.s_[: int(degree) + 1, : int(degree) + 1]
    np.savez_compressed(target, c=field.c[kept], s=field.s[kept], gm=field.gm, radius=field.radius)


if __name__ == "__main__":
    main(*sys.argv[1:])

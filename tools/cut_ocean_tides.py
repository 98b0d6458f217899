"""Cut the IERS's file of FES2004 down to a bundled table. jaxorb/data/SOURCES.md names it.

python tools/cut_ocean_tides.py fes2004_Cnm-Snm.dat 50 jaxorb/data/fes2004.npz
"""

import sys

import numpy as np

# The file has five decimals of 1e-11, which whole numbers of this unit hold exactly.
UNIT = 1e-16


def main(source: str, degree: str, target: str) -> None:
    rows = np.loadtxt(source, skiprows=4, usecols=(0, 2, 3, 4, 5, 6, 7))
    rows = rows[(rows[:, 1] >= 2) & (rows[:, 1] <= int(degree))]
    numbers, wave = np.unique(np.round(1000 * rows[:, 0]).astype(int), return_inverse=True)
    multipliers = numbers[:, None] // 10 ** np.arange(5, -1, -1) % 10 - np.array([0, 5, 5, 5, 5, 5])
    n, m = rows[:, 1:3].astype(int).T
    # By wave; C+, S+, C− and S−; degree; and order.
    amplitudes = np.zeros((len(numbers), 4, int(degree) + 1, int(degree) + 1), np.int32)
    amplitudes[wave, :, n, m] = np.round(rows[:, 3:] * 1e-11 / UNIT)
    np.savez_compressed(target, doodson_multipliers=multipliers, amplitudes=amplitudes, unit=UNIT)


if __name__ == "__main__":
    main(*sys.argv[1:])

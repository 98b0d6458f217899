"""Read NRLMSISE-00's published coefficients out of the Fortran common blocks of an installed pymsis.

python tools/cut_msis.py jaxorb/data/nrlmsise00.npz
"""

import ctypes
import sys

import numpy as np
from pymsis import msis00f

BLOCKS = {
    "parm7_": {"pt": (150,), "pd": (9, 150), "ps": (150,), "pdl": (2, 25), "ptl": (4, 100), "pma": (10, 100)},
    "lower7_": {"ptm": (10,), "pdm": (8, 10)},
}


def main(target: str) -> None:
    library, arrays = ctypes.CDLL(msis00f.__file__), {}
    for block, shapes in BLOCKS.items():
        sizes = [int(np.prod(shape)) for shape in shapes.values()]
        single = np.array((ctypes.c_float * sum(sizes)).in_dll(library, block), np.float32)
        # Six digits are published, and single precision holds them all.
        values = np.array([float(f"{value:.6g}") for value in single])
        for (name, shape), part in zip(shapes.items(), np.split(values, np.cumsum(sizes)[:-1]), strict=True):
            arrays[name] = part.reshape(shape)
    np.savez_compressed(target, **arrays)


if __name__ == "__main__":
    main(*sys.argv[1:])

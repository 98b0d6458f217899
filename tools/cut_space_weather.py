"""Cut CelesTrak's space weather file down to the bundled table. jaxorb/data/SOURCES.md names the input.

python tools/cut_space_weather.py sw19571001.txt jaxorb/data/space_weather.npz
"""

import sys

import numpy as np

from jaxorb.environment import SpaceWeather


def main(source: str, target: str) -> None:
    table = SpaceWeather.read(source)
    tenths = np.round(10 * table.indices).astype(np.int16)
    ap = np.round(table.ap_on(np.arange(table.first_day, table.last_day + 1))).astype(np.int16)
    np.savez_compressed(target, first_day=table.first_day, last_observed=table.last_observed, tenths=tenths, ap=ap)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The tables of docs/accuracy.md: python -m experiments.accuracy [STUDY...], or all of the STUDIES."""

import os
import sys
from pathlib import Path

from experiments.accuracy import catalogue_start, density, manoeuvres, paired, population, precise, reentry, tracking

STUDIES = {
    "population": population,
    "paired": paired,
    "precise": precise,
    "tracking": tracking,
    "manoeuvres": manoeuvres,
    "reentry": reentry,
    "density": density,
    "start": catalogue_start,
}

folder = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"))
if not folder.is_dir():
    sys.exit("These studies need the real orbit files: set JAXORB_TEST_DATA to their folder.")
for name in sys.argv[1:] or STUDIES:
    print(STUDIES[name].table(folder), flush=True)

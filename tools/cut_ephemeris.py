"""Cut DE440 down to the bundled excerpt. jaxorb/data/SOURCES.md names the input.

python tools/cut_ephemeris.py de440.bsp jaxorb/data/de440.bsp
"""

import sys
from pathlib import Path

from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

FIRST, LAST = 2447890.5, 2473827.5  # 1989-12-30 and 2061-01-03
# The barycentres, the Sun and the Moon. The Earth follows from the Moon and their mass ratio.
TARGETS = {*range(1, 11), 301}


def main(source: str, target: str) -> None:
    with SPK.open(source) as kernel, Path(target).open("w+b") as file:
        pairs = zip(kernel.daf.summaries(), kernel.segments, strict=True)
        wanted = [summary for summary, segment in pairs if segment.target in TARGETS]
        write_excerpt(kernel, file, FIRST, LAST, wanted)


if __name__ == "__main__":
    main(*sys.argv[1:])

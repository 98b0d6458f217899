from dataclasses import replace

import numpy as np
import pytest

import jaxorb as jo
from tests.support import ISS_TLE

START = "2023-03-17T12:00:00"


@pytest.fixture(scope="session")
def catalogue(tmp_path_factory):
    """Ninety made-up objects around the ISS's epoch. Object 1 falls, 2 is in the future, and 3 has no state."""
    folder = tmp_path_factory.mktemp("catalogue")
    (folder / "iss.tle").write_text(ISS_TLE)
    iss, rng = jo.read(folder / "iss.tle")[0], np.random.default_rng(0)
    sets = [
        replace(
            iss,
            id=number,
            name=f"OBJECT {number}",
            epoch=jo.Epoch(START) + rng.uniform(-40000, 7200),
            mean_motion=rng.choice([15.4, 14.2, 12.0, 2.0, 1.0]),
            inclination=rng.uniform(0, 100),
            mean_anomaly=rng.uniform(0, 360),
            bstar=rng.uniform(-1e-4, 1e-3),
        )
        for number in range(1, 91)
    ]
    sets[0] = replace(sets[0], epoch=jo.Epoch(START), mean_motion=16.45, bstar=0.003)
    sets[1] = replace(sets[1], epoch=jo.Epoch(START) + 86400, mean_motion=15.4, bstar=3e-4)
    sets[2] = replace(sets[2], mean_motion=17.5, mean_anomaly=0.0)
    jo.write(folder / "catalogue.tle", sets)
    return folder / "catalogue.tle"

import numpy as np
import pytest

import jaxorb as jo
from tests.support import distance

COUNTS = {
    "catalog/spacetrack_3le*": 23939,
    "formats/oem/ISS.resampled*": 25,
    "formats/oem/LEO_60s.oem": 61,
    "formats/oem/OEMExample5.txt": 49,
    "formats/oem/beyond_oem_cov.*": 31,
    "formats/oem/beyond_oem_double.*": 102,
    "formats/omm/*.kvn": 1,
    "formats/omm/*.xml": 1,
    "formats/omm/celestrak_last30*": 210,
    "formats/omm/celestrak_stations.csv": 27,
    "formats/omm/spacetrack_58214_storm.csv": 13,
    "formats/omm/spacetrack_nusat8.json": 1,
    "formats/opm/*": 1,
    "formats/sp3/mcc14000.sp3": 3 * 96,
    "formats/tle/alpha5*": 20,
    "formats/tle/celestrak_analyst*": 226,
    "formats/tle/celestrak_decaying.tle": 67,
    "formats/tle/plus_signs*": 15,
    "history/48445_starlink.tle": 951,
    "history/manoeuvres/TOPEX.tle.gz": 4136,
    "precise/gnss/NGA*": 32 * 96,
    "precise/gnss/WUM0MGXFIN_2019097*": 107 * 96,
    "precise/horizons/artemis2*": 12836,
    "precise/horizons/iss*": 11,
    "precise/iss/*20230329*": 5961,
    "precise/iss/*2024.xml.gz": 5822,
    "precise/leo/GFZ*": 1682,
    "precise/leo/SW_*": 8640,
    "precise/slr/ilrs*": 5040,
    "precise/slr/nsgf.orb.lageos*": 5043,
}
REFUSED = {
    "formats/oem/OEMExample[13].*": "the centre is MARS",
    "formats/sp3/example-*": "too few epochs",
    "formats/tle/celestrak_error*": "saved error message",
}


@pytest.mark.parametrize(("pattern", "count"), COUNTS.items())
def test_record_counts(real_data, pattern, count):
    assert {len(jo.read(path)) for path in real_data.glob(pattern)} == {count}


@pytest.mark.parametrize(("pattern", "cause"), REFUSED.items())
def test_refusals(real_data, pattern, cause):
    paths = list(real_data.glob(pattern))
    assert paths
    for path in paths:
        with pytest.raises(jo.FileFormatError, match=cause):
            jo.read(path)


def test_kvn_and_xml_agree(real_data):
    kvn, xml = jo.read(sorted(real_data.glob("formats/oem/beyond_oem_cov.*"))).ephemerides
    np.testing.assert_array_equal(kvn.states, xml.states)
    np.testing.assert_array_equal(kvn.covariance, xml.covariance)


def test_an_omm_against_the_tle_of_the_same_set(real_data):
    omm = jo.read(real_data / "formats/omm/celestrak_geodetic_2026-04-27.json").select("starlette")[0]
    tle = jo.read(real_data / "formats/tle/celestrak_geodetic_2026-04-27.tle").select("starlette")[0]
    # A TLE has the eccentricity to 1e-7, which is 0.7 m of this orbit's radius and twice that along it.
    assert distance(omm.state(), tle.state()) < 1.5


def test_an_sp3_orbit_against_a_tle(real_data):
    (table,) = jo.read(real_data / "precise/slr/nsgf.orb.lageos1.260502.v80.sp3.gz").ephemerides
    elements = jo.read(real_data / "formats/tle/celestrak_geodetic_2026-04-27.tle").select(8820)[0]
    near = table[np.abs(table.epochs - elements.epoch) < 7200]
    assert distance(elements.sgp4(near.epochs, "ITRF").states, near.states) < 1000


def test_gnss_days_join(real_data):
    days = jo.read(sorted(real_data.glob("precise/gnss/WUM*"))[:2]).select("G05").ephemerides
    assert [str(day.epochs[0]) for day in days] == ["2019-04-06T23:59:42", "2019-04-07T23:59:42"]

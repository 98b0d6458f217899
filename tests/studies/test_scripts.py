import numpy as np
import pytest

from experiments.studies import accelerations, alventosa, ballester
from experiments.studies.common import main
from jaxorb.constants import EARTH_RADIUS, GM_EARTH


def test_the_size_of_j2_meets_its_mean_over_the_sphere():
    radius = EARTH_RADIUS + (altitudes := np.array([2e5, 6e7]))
    terms = accelerations.gravity_terms(accelerations.circular_states(altitudes))
    central = GM_EARTH / radius**2
    assert accelerations.root_mean_square(terms["point mass"]) == pytest.approx(central)
    # A zonal term of degree n has a mean square of (n + 1) times the square of its scale.
    expected = np.sqrt(3) * 1.08263e-3 * central * (EARTH_RADIUS / radius) ** 2
    assert accelerations.root_mean_square(terms["J2"]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("folder", "message"), [("absent", "is not a folder"), (".", "ISS.tle")])
def test_missing_data_are_named(folder, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(None, ballester.run, words=["--data", str(tmp_path / folder), "--output", str(tmp_path)])
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(("study", "figures"), [(ballester, 5), (alventosa, 4)])
def test_a_study_runs_on_the_bundled_data(study, figures, tmp_path, capsys):
    main(None, study.run, words=["--output", str(tmp_path)])
    printed = capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == figures
    assert (tmp_path / f"{study.__name__.rpartition('.')[2]}.md").read_text() in printed
    assert "nan" not in printed

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import astropy_iers_data
import numpy as np
import satkit_data

from experiments.benchmarks.cases import DAY, TOLERANCES, Case, Tool

CASES = ("8x8", "stm", "70x70", "full")

_folder = tempfile.TemporaryDirectory()
for _file in (*(Path(satkit_data.__path__[0]) / "data").iterdir(), Path(astropy_iers_data.IERS_A_FILE)):
    Path(_folder.name, _file.name).symlink_to(_file)
os.environ.update(SATKIT_OFFLINE="1", SATKIT_DATA=_folder.name)

import satkit  # noqa: E402


def settings_for(setting: tuple[str, float], degree: int, dense: bool = False) -> satkit.propsettings:
    method, value = setting
    return satkit.propsettings(
        **({"gj_step_seconds": value} if method == "gauss_jackson8" else {"abs_error": value, "rel_error": value}),
        integrator=getattr(satkit.integrator, method),
        gravity_degree=degree,
        gravity_model=satkit.gravmodel.egm2008,
        tide_model=satkit.tidemodel.none,
        use_relativistic_correction=False,
        enable_interp=dense,
    )


def tool(case: Case, states: np.ndarray) -> Tool:
    def prepare(setting: tuple[str, float]) -> Callable[[], np.ndarray]:
        settings = settings_for(setting, case.degree)
        start = satkit.time(2023, 1, 1)
        end = start + satkit.duration(seconds=DAY)
        settings.precompute_terms(start, end)
        craft = satkit.satproperties(cdaoverm=0.022, craoverm=0.013) if case.surface_forces else None
        options = {"output_phi": case.stm, "propsettings": settings, "satproperties": craft}
        return lambda: satkit.propagate(states, start, end, **options).pos

    ladders = [[(method, value) for value in TOLERANCES] for method in ("rkv98_nointerp", "rkv87")]
    if not case.stm:
        ladders.append([("gauss_jackson8", step) for step in (240, 180, 160, 135, 120, 90, 72, 60, 54, 48, 45, 40, 30)])
    return Tool(prepare, ("rkv98_nointerp", 1e-14), ladders)

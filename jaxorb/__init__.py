"""A differentiable Earth-orbit propagator. Units are SI, and states are GCRF unless a frame is named."""

import jax

from jaxorb import analysis, constants, data, elements, environment, frames, measurements, time
from jaxorb._backend.installation import INSTALLATION as _INSTALLATION
from jaxorb._support.moved_modules import alias_moved_modules
from jaxorb._support.vector import Vector
from jaxorb._support.version import __version__ as __version__
from jaxorb.analysis import Conjunction, read_cdm, read_cdms
from jaxorb.catalogue import CatalogueRun, fit_catalogue, propagate_catalogue
from jaxorb.catalogue.screening import Screening, screen
from jaxorb.environment import DensityCorrection
from jaxorb.errors import (
    DataRangeError,
    DataRangeWarning,
    FileFormatError,
    FitError,
    InputError,
    JaxorbError,
    JaxorbWarning,
    PropagationError,
    strict,
)
from jaxorb.estimation import (
    Backtest,
    Fit,
    Manoeuvre,
    Parameter,
    Prediction,
    Prior,
    Reentry,
    backtest,
    detect_manoeuvres,
    fit,
    fit_density,
    identify,
    residuals,
    simulate,
)
from jaxorb.forces import (
    AlongTrack,
    BoxWing,
    Discontinuity,
    Drag,
    EarthRadiation,
    Ecom,
    Empirical,
    FiniteBurn,
    Force,
    Gravity,
    Impulse,
    Kink,
    MassDepletion,
    OceanTides,
    Relativity,
    SolarPressure,
    SolidTides,
    Spacecraft,
    Surroundings,
    ThermalDrag,
    ThirdBody,
    TimeVariableGravity,
)
from jaxorb.formats import read, read_stations, write
from jaxorb.frames import Frames, transform
from jaxorb.integrate import Status
from jaxorb.measurements import Measurement
from jaxorb.propagation import DenseTrajectory, ParameterSet, Partials, Propagator, Trajectory, events
from jaxorb.records import ElementSet, Ephemeris, OrbitData, Station, Track
from jaxorb.time import Epoch

# No module makes a JAX array while it is imported, so this is in time for all of them.
jax.config.update("jax_enable_x64", True)
alias_moved_modules()
_INSTALLATION.watch_package(
    lambda: [data.updated(table.FILE_NAME) for table in (time.iers, time.leap_seconds, environment.space_weather)]
)

__all__ = [
    "AlongTrack",
    "Backtest",
    "BoxWing",
    "CatalogueRun",
    "Conjunction",
    "DataRangeError",
    "DataRangeWarning",
    "DenseTrajectory",
    "DensityCorrection",
    "Discontinuity",
    "Drag",
    "EarthRadiation",
    "Ecom",
    "ElementSet",
    "Empirical",
    "Ephemeris",
    "Epoch",
    "FileFormatError",
    "FiniteBurn",
    "Fit",
    "FitError",
    "Force",
    "Frames",
    "Gravity",
    "Impulse",
    "InputError",
    "JaxorbError",
    "JaxorbWarning",
    "Kink",
    "Manoeuvre",
    "MassDepletion",
    "Measurement",
    "OceanTides",
    "OrbitData",
    "Parameter",
    "ParameterSet",
    "Partials",
    "Prediction",
    "Prior",
    "PropagationError",
    "Propagator",
    "Reentry",
    "Relativity",
    "Screening",
    "SolarPressure",
    "SolidTides",
    "Spacecraft",
    "Station",
    "Status",
    "Surroundings",
    "ThermalDrag",
    "ThirdBody",
    "TimeVariableGravity",
    "Track",
    "Trajectory",
    "Vector",
    "analysis",
    "backtest",
    "constants",
    "data",
    "detect_manoeuvres",
    "elements",
    "environment",
    "events",
    "fit",
    "fit_catalogue",
    "fit_density",
    "frames",
    "identify",
    "measurements",
    "propagate_catalogue",
    "read",
    "read_cdm",
    "read_cdms",
    "read_stations",
    "residuals",
    "screen",
    "simulate",
    "strict",
    "time",
    "transform",
    "write",
]

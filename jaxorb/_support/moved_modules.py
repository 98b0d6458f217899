"""The former paths of modules that moved whole, for programs and pickles that name them."""

import sys
from importlib import import_module

_NEW_PATHS = {
    "chunks": "_backend.chunks",
    "compiler": "_backend.compiler",
    "elementary": "_backend.vector_math",
    "hardware": "_backend.hardware",
    "source": "_support.text_input",
    "version": "_support.version",
    "time.pieces": "time.table_intervals",
    "elements.hull": "elements.kepler_series",
    "integrate.kinks": "integrate.crossings",
    "propagation.schedule": "propagation.legs",
    "propagation.solving": "propagation.arguments",
    "propagation.packed": "_backend.packed",
    "propagation.programs": "_backend.compile_cache",
    "formats.output": "_support.output",
    "formats.element_set": "records.element_set",
    "formats.ephemeris": "records.ephemeris",
    "formats.orbit_data": "records.orbit_data",
    "catalogue.parts": "catalogue.shards",
    "estimation.steps": "estimation.manoeuvres.change_points",
    "analysis.changes": "analysis.sensitivities.perturbations",
    "analysis.effects": "analysis.sensitivities.effects",
    "analysis.ranking": "analysis.sensitivities.ranking",
    "analysis.scaled": "analysis.sensitivities.scaled_forces",
    "analysis.process_noise": "propagation.process_noise",
    "analysis.uncertainty.process_noise": "propagation.process_noise",
    "analysis.sampling": "analysis.uncertainty.sampling",
    "analysis.spread": "analysis.uncertainty.dispersion",
    "analysis.uncertain_orbit": "analysis.uncertainty.uncertain_orbit",
    "analysis.geo.programme": "analysis.geo.linear_program",
}


def alias_moved_modules() -> None:
    for old, new in _NEW_PATHS.items():
        package, _, name = f"jaxorb.{old}".rpartition(".")
        sys.modules[f"jaxorb.{old}"] = module = import_module(f"jaxorb.{new}")
        setattr(import_module(package), name, module)

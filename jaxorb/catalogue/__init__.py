"""Propagating and fitting whole catalogues, in this process or on a cluster, into a folder that survives a kill."""

from jaxorb.catalogue.fitting import fit_catalogue
from jaxorb.catalogue.folder import CatalogueRun
from jaxorb.catalogue.propagating import propagate_catalogue

__all__ = ["CatalogueRun", "fit_catalogue", "propagate_catalogue"]

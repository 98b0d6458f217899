"""Merge Natural Earth's 1:110m countries into land. jaxorb/data/SOURCES.md names the input. Needs pyshp and shapely.

python tools/cut_coastline.py geopandas/datasets/naturalearth_lowres/naturalearth_lowres.shp jaxorb/data
"""

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapefile
import shapely

# Borders that do not quite meet leave slivers, far smaller than this in square degrees.
SMALLEST_SEA = 1.0
TOLERANCE = 0.1


def joined(rings: Iterable[shapely.LinearRing]) -> np.ndarray:
    """Longitudes and latitudes in degrees, with a row of NaN after each ring."""
    return np.vstack([[*ring.simplify(TOLERANCE).coords, (np.nan, np.nan)] for ring in rings]).astype(np.float32)


def main(source: str, target: str) -> None:
    countries = [shapely.make_valid(shapely.geometry.shape(shape)) for shape in shapefile.Reader(source).shapes()]
    land = shapely.union_all(countries)
    pieces = [piece for piece in land.geoms if isinstance(piece, shapely.Polygon)]
    seas = [ring for piece in pieces for ring in piece.interiors if shapely.Polygon(ring).area > SMALLEST_SEA]
    # Every second degree, from 90°S and 180°W. The edges are drawn in, since a boundary is not inside.
    longitude, latitude = np.meshgrid(np.linspace(-179.9, 179.9, 181), np.linspace(-89.9, 89.9, 91))
    np.savez_compressed(
        Path(target, "coastline.npz"),
        land=joined(piece.exterior for piece in pieces),
        seas=joined(seas),
        is_land=shapely.contains_xy(land, longitude, latitude),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

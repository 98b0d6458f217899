"""A fit as versioned JSON, which loads again and predicts the same."""

import json
import math
from typing import Any

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError
from jaxorb.estimation.records import Parameter, Residuals
from jaxorb.forces import Spacecraft, settings
from jaxorb.time import Epoch

FORMAT, VERSION = "jaxorb-fit", 1


def to_text(fit: Any) -> str:
    day, second = fit.epoch.day_and_second("TAI")
    document = {
        "format": FORMAT,
        "version": VERSION,
        "object": fit.object,
        "name": fit.name,
        "frame": "GCRF",
        "time_scale": "UTC",
        "units": "SI, and inverse Earth radii for B*",
        "start": fit.start.iso(digits=9),
        "epoch": fit.epoch.iso(digits=9),
        # A later leap second table could move a UTC time.
        "epoch_tai": {"mjd": int(day), "second": float(second)},
        "state": fit.state.tolist(),
        "rms": fit.rms,
        "parameters": {
            name: parameter._asdict()
            | {"prior_sigma": parameter.prior_sigma if math.isfinite(parameter.prior_sigma) else None}
            for name, parameter in fit.parameters.items()
        },
        "cd_area_over_mass": fit.cd_area_over_mass,
        "cr_area_over_mass": fit.cr_area_over_mass,
        "records": fit.records,
        "iterations": fit.iterations,
        "manoeuvres": [{"epoch": str(epoch), "delta_v": size} for epoch, size in fit.manoeuvres],
        "notes": fit.notes,
        "craft": settings.plain(fit.craft),
        "forces": [{"kind": kind, **values} for kind, values in map(settings.describe, fit.forces)],
        "rtol": fit.rtol,
        "labels": fit.labels,
        "covariance": fit.covariance.tolist(),
        "residuals": {"t": (fit.residuals.epochs - fit.epoch).tolist(), "rtn": fit.residuals.rtn.tolist()},
    }
    entries = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def recognises(source: Source) -> bool:
    return source.text.lstrip().startswith("{") and f'"{FORMAT}"' in source.text


def fields(source: Source) -> dict[str, Any]:
    """The arguments of `Fit`."""
    try:
        document = json.loads(source.text)
        if document["format"] != FORMAT:
            raise source.error(None, "this is not a saved fit.")
        if document["version"] > VERSION:
            raise source.error(None, f"it is of version {document['version']}, which needs a newer jaxorb.")
        return _version_1(document)
    except FileFormatError:
        raise
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the saved fit is cut off or is not JSON: {error.msg}.") from None
    except KeyError as error:
        raise source.error(None, f"a saved fit has {error}, and this file does not.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise source.error(None, f"the saved fit is damaged: {error}") from None


def _version_1(document: dict[str, Any]) -> dict[str, Any]:
    epoch = Epoch.from_day(document["epoch_tai"]["mjd"], document["epoch_tai"]["second"], "TAI")
    # The labels keep the covariance's order through any tool that sorts keys.
    rows = {name: document["parameters"][name] for name in document["labels"][6:]}
    size = 6 + len(rows)
    return dict(  # noqa: C408
        object=document["object"],
        name=document["name"],
        start=Epoch(document["start"]),
        epoch=epoch,
        state=np.array(document["state"], float).reshape(6),
        parameters={
            name: Parameter(**row | {"prior_sigma": math.inf if row["prior_sigma"] is None else row["prior_sigma"]})
            for name, row in rows.items()
        },
        covariance=np.array(document["covariance"], float).reshape(size, size),
        forces=tuple(settings.build(values.pop("kind"), values) for values in document["forces"]),
        craft=Spacecraft(**document["craft"]),
        rtol=float(document["rtol"]),
        residuals=Residuals(
            epoch + np.array(document["residuals"]["t"]), np.array(document["residuals"]["rtn"], float)
        ),
        records=document["records"],
        iterations=document["iterations"],
        manoeuvres=tuple((Epoch(burn["epoch"]), burn["delta_v"]) for burn in document["manoeuvres"]),
        notes=tuple(document["notes"]),
    )

"""jaxorb manoeuvres"""

import json
from typing import Annotated

import typer

from jaxorb.cli import console, options
from jaxorb.errors import InputError
from jaxorb.estimation.manoeuvres import Manoeuvre, detect_manoeuvres
from jaxorb.estimation.manoeuvres.change_points import FEWEST_SAMPLES
from jaxorb.formats import read


def manoeuvres(
    files: options.Files,
    object: options.Object = None,
    start: options.From = None,
    end: options.To = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Search the elements as they are, with no numerical orbit to compare.")
    ] = False,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Find the times and sizes of manoeuvres in a history of TLEs or OMMs.

    Example: jaxorb manoeuvres iss.tle --from 2023-01-10
    """
    history = read(files, checksum=not no_checksum).select(object, start, end)
    found, count = detect_manoeuvres(history, quick=quick), len(history.element_sets)
    if count < FEWEST_SAMPLES:
        raise InputError(f"It takes at least {FEWEST_SAMPLES} element sets to show a manoeuvre, and there are {count}.")
    ((key, name),) = history.objects.items()
    if as_json:
        about = {"id": key, "name": name, "element_sets": count, "time_scale": "UTC", "units": "m/s"}
        print(json.dumps({**about, "manoeuvres": [_fields(manoeuvre) for manoeuvre in found]}, indent=2))
        return
    span = f"{history[0].epoch.iso(digits=0)} to {history[-1].epoch.iso(digits=0)} UTC"
    number = f"{len(found) or 'no'} manoeuvre{'' if len(found) == 1 else 's'}"
    console.print(f"{name or key}: {number} found in {count} element sets, {span}")
    if found:
        header = ("time (UTC)", "Δv (m/s)", "along track", "across track", "last set before", "settled by")
        console.table(header, map(_row, found), numbers=(1, 2, 3))


def _fields(manoeuvre: Manoeuvre) -> dict[str, object]:
    times = {name: str(getattr(manoeuvre, name)) for name in ("epoch", "before", "after")}
    return {**times, "delta_v": manoeuvre.delta_v, "rtn": manoeuvre.rtn}


def _row(manoeuvre: Manoeuvre) -> tuple[str, ...]:
    epoch, before, after = (time.iso(digits=0)[:16] for time in (manoeuvre.epoch, manoeuvre.before, manoeuvre.after))
    _, along, across = manoeuvre.rtn
    return epoch, f"{manoeuvre.delta_v:.4f}", f"{along:+.4f}", f"{abs(across):.2f}", before, after

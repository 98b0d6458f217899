"""jaxorb fit"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from jaxorb import estimation
from jaxorb._backend import hardware
from jaxorb._support.output import write_text
from jaxorb.catalogue import fit_catalogue, fitting
from jaxorb.cli import console, fit_display, model, options, tracking_options
from jaxorb.cli.batch import show_counts
from jaxorb.errors import DataRangeError, FitError, InputError
from jaxorb.estimation import Fit, storage, summary
from jaxorb.estimation.result import tabulated
from jaxorb.estimation.track_record import track_record
from jaxorb.forces import Spacecraft
from jaxorb.formats import read, write, writer
from jaxorb.formats.reader import orbits_only
from jaxorb.frames.rotations import frame_name
from jaxorb.integrate import Status
from jaxorb.records import Ephemeris, OrbitData
from jaxorb.time import duration


def fit(
    files: options.Files,
    object: options.Object = None,
    every: Annotated[bool, typer.Option("--all", help="Fit every object; -o is then a folder.")] = False,
    start: options.From = None,
    end: options.To = None,
    predict: Annotated[str | None, typer.Option("--predict", metavar="DURATION", help="How far ahead to go.")] = None,
    step: options.Step = "10min",
    frame: options.Frame = "GCRF",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The prediction as states, a TLE or an OMM; .json saves the fit."
        ),
    ] = None,
    report: Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Write an HTML page.")] = None,
    as_json: options.Json = False,
    windows: Annotated[
        int, typer.Option("--backtest", metavar="N", min=0, help="Score this many earlier windows against SGP4.")
    ] = 3,
    estimate: tracking_options.Estimate = None,
    srp: Annotated[
        str | None, typer.Option("--srp", metavar="MODEL", help="cannonball, ecom5, ecom9 or ecom2.")
    ] = None,
    empirical: Annotated[bool | None, typer.Option("--empirical/--no-empirical", help="Fit RTN accelerations.")] = None,
    free_drift: Annotated[bool, typer.Option("--free-drift", help="Assume that no manoeuvres are to come.")] = False,
    impulses: model.Impulses = None,
    burns: model.Burns = None,
    solver: Annotated[str, typer.Option("--solver", metavar="NAME", help="lm or optax.")] = "lm",
    model_file: model.File = None,
    gravity: model.Gravity = None,
    drag: model.Drag = None,
    bodies: model.Bodies = None,
    lines: model.Set = None,
    mass: options.Mass = None,
    area: options.Area = None,
    cd: options.Cd = None,
    cr: options.Cr = None,
    no_checksum: options.NoChecksum = False,
    scheduler: options.Scheduler = None,
    device: options.Device = None,
    density: model.Density = None,
    stations: tracking_options.Stations = None,
    guess: tracking_options.Guess = None,
    method: tracking_options.Method = "batch",
    process_noise: tracking_options.ProcessNoise = None,
    smoothed: Annotated[
        Path | None, typer.Option("--smoothed", metavar="FILE", help="Write the smoother's states and covariances.")
    ] = None,
    consider: tracking_options.Consider = None,
    sigma: tracking_options.Sigma = None,
    threshold: tracking_options.Threshold = None,
    corrected: tracking_options.Corrected = None,
    round_trip: tracking_options.RoundTrip = False,
    in_step: Annotated[
        bool, typer.Option("--in-step", help="With --all, let low orbits share their propagations.")
    ] = False,
) -> None:
    """Fit the state, B* and C_R to a history of element sets, a precise orbit or tracking data.

    Example: jaxorb fit iss.tle --to 2023-01-10 --predict 7d -o iss.oem --report iss.html
    """
    changes = model.Model.of(model_file, gravity, drag, bodies, lines, density)
    changes.add_craft(mass=mass, area=area, cd=cd, cr=cr)
    changes.add_burns(impulses, burns)
    if changes.propagator_options:
        raise InputError(f"A fit chooses its own {' and '.join(changes.propagator_options)}.")
    settings: dict[str, Any] = {
        "start": start,
        "end": end,
        "forces": changes.forces,
        "craft": changes.craft(Spacecraft(), keep_bstar=False) if "craft" in changes.changes else None,
        "srp": srp,
        "empirical": empirical,
        "estimate": tracking_options.priors(estimate),
        "solver": solver,
    }
    # A folder of fits from before this option records its options without it.
    settings |= {"free_drift": True} if free_drift else {}
    tracking: dict[str, Any] = {
        "stations": stations,
        "guess": tracking_options.orbit(guess, not no_checksum),
        "method": None if method == "batch" else method,
        "process_noise": tracking_options.process_noise(process_noise),
        "consider": tracking_options.priors(consider, "--consider") or None,
        "sigma": tracking_options.sigmas(sigma),
        "outlier_threshold": threshold,
    }
    tracking = {name: value for name, value in tracking.items() if value is not None}
    if smoothed and method.lower() != "filter":
        raise InputError("--smoothed writes the result of --method filter. Give both.")
    if every:
        if tracking or corrected or round_trip:
            raise InputError("--all fits element sets and states. Fit tracking data one object at a time.")
        if object or predict or report:
            raise InputError("--object, --predict and --report are for one object. Use them without --all.")
        _fit_all(
            orbits_only(read(files, checksum=not no_checksum)),
            output,
            as_json,
            scheduler=scheduler,
            device=device,
            in_step=in_step,
            **settings,
        )
        return
    if scheduler:
        raise InputError("--scheduler shares out many fits. Use it with --all.")
    if in_step:
        raise InputError("--in-step fits many objects together. Use it with --all.")

    span = predict or "3d"
    t, frame = options.output_times(span, step), frame_name(frame)
    options.check_outputs([output, report, smoothed], [*files, model_file, density, guess, *(stations or ())])
    kind = writer.format_of(output) if output else ""
    if smoothed and writer.format_of(smoothed) in (*writer.ONLY_ELEMENTS, *writer.ONLY_TRACKS):
        raise InputError(
            f"The smoothed orbit is a table of states, which {smoothed} cannot hold. Write an OEM or a CSV."
        )
    data = tracking_options.described(read(files, checksum=not no_checksum), corrected, round_trip)
    data = data if data.tracks else data.select(object)
    with hardware.using(device), console.spinner("Fitting") as progress:
        result = estimation.fit(data, object, progress=progress, **settings, **tracking)
    history = [elements for elements in data.element_sets if elements.epoch <= result.epoch]
    # The record is that of the default fit, and says nothing of another model.
    is_default = not (changes.changes or changes.density or srp or estimate or free_drift) and empirical is None
    ahead, record = duration(predict or ("7d" if history else "1d")), None
    prediction = table = None
    if predict or (output and kind != "json"):
        t = t if output else t[[0, -1]]
        # One run serves the file and the terminal. In strict mode the tables may reach only as far as the file.
        with suppress(DataRangeError):
            prediction = result.predict(result.epoch + np.append(t, summary.uncertainty_times(ahead)))
        run = prediction or result.predict(result.epoch + t)
        table = tabulated(result, run, len(t)).to_frame(frame)
    if output:
        _write(output, kind, result, table, data, span)
    if smoothed and result.smoothed is not None:
        write(smoothed, result.smoothed.to_frame(frame))
    if is_scored := bool(windows and len(history) > 1 and is_default and (report or not as_json)):
        with console.spinner("Scoring earlier predictions against SGP4") as progress:
            record = track_record(history, windows, progress)
    if report:
        from jaxorb.plot import fit_report

        write_text(report, fit_report(result, data.element_sets, duration(predict or "7d"), record))

    is_reached = table is not None and len(table) == len(t)
    if table is not None and not is_reached:
        console.warn(f"near {(result.epoch + run.end_time).iso(digits=0)} UTC {Status(int(run.status)).reason}.")
    if as_json:
        sys.stdout.write(storage.to_text(result))
        return
    fit_display.show_answer(result, ahead, prediction)
    if predict and table is not None and is_reached:
        spread = summary.distance(run.covariance[len(t) - 1, :3, :3].trace() ** 0.5)
        position = " ".join(f"{value:.1f}" for value in table.states[-1, :3])
        console.print(f"At {table.epochs[-1].iso(digits=3)} UTC: {position} m, {frame}, ± {spread} (1σ).\n")
    if is_scored:
        fit_display.show_record(record)
    fit_display.show_diagnostics(result)


def _write(output: Path, kind: str, result: Fit, table: Ephemeris | None, data: OrbitData, span: str) -> None:
    if table is None or kind == "json":
        result.save(output)
    elif kind.startswith(("tle", "omm")):
        elements, miss = result.element_set(span, data[-1].designator if data.element_sets else "")
        write(output, elements)
        console.log(f"SGP4 follows the prediction to {summary.distance(miss)} RMS.")
    else:
        write(output, table[[0]] if kind.startswith("opm") else table)


def _fit_all(data: OrbitData, output: Path | None, as_json: bool, **settings: Any) -> None:
    """With no folder, the table is printed and nothing is saved."""
    with tempfile.TemporaryDirectory() as scratch:
        with console.progress_bar("Fitting") as progress:
            run = fit_catalogue(data, output or scratch, progress=progress, **settings)
        if as_json:
            print(json.dumps(fitting.rows_of(run.folder, data.objects), indent=1))
        elif output:
            show_counts(run)
            console.print(f"The table is {output / fitting.TABLE}, and the fits are in {output / 'fits'}.")
        else:
            sys.stdout.write((run.folder / fitting.TABLE).read_text(encoding="utf-8"))
    if "ok" not in run.counts:
        raise FitError("No object could be fitted. The table gives the reasons.")

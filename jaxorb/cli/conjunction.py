"""jaxorb conjunction"""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from jaxorb import estimation
from jaxorb._support.output import write_text
from jaxorb._support.text_input import Source
from jaxorb._support.types import Json
from jaxorb.analysis import Assessment, AvoidanceBurn, Conjunction, SampledProbability, by_event, read_cdms
from jaxorb.analysis.conjunctions import summary
from jaxorb.cli import console, options
from jaxorb.cli.lengths import metres
from jaxorb.errors import InputError, JaxorbError, JaxorbWarning
from jaxorb.estimation import Fit
from jaxorb.estimation.start import load
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import OrbitData
from jaxorb.records.conjunction_message import checked_radius
from jaxorb.time import Epoch, duration


def conjunction(
    files: Annotated[
        list[str],
        typer.Argument(metavar="CDM...", help="Conjunction messages; with --near, TLE histories or saved fits."),
    ],
    radius: Annotated[
        str | None,
        typer.Option("--radius", metavar="LENGTH", help="The combined hard-body radius.  [default: the message's]"),
    ] = None,
    samples: Annotated[
        int | None, typer.Option("--monte-carlo", metavar="N", help="Check the probability with this many samples.")
    ] = None,
    limit: Annotated[
        float | None,
        typer.Option("--avoid", metavar="LIMIT", help="Find the smallest burn for this probability, such as 1e-6."),
    ] = None,
    lead: Annotated[
        str | None,
        typer.Option("--lead", metavar="DURATION", help="The earliest burn before TCA.  [default: 3.5 revolutions]"),
    ] = None,
    near: Annotated[
        str | None,
        typer.Option("--near", metavar="TIME", help="Fit two objects, and find their approach near this (UTC)."),
    ] = None,
    objects: Annotated[
        str | None, typer.Option("--objects", metavar="ID,ID", help="With --near: the primary and the secondary.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a CDM: XML for .xml, and otherwise KVN."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Write an HTML page, with the encounter plane.")
    ] = None,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Give the miss, the probability of collision and its trend, and the smallest burn that avoids it.

    Example: jaxorb conjunction monday.cdm tuesday.cdm --radius 10m --avoid 1e-6 --report risk.html
    """
    size = None if radius is None else checked_radius(metres(radius, "--radius", needs_unit=False))
    longest = None if lead is None else duration(lead)
    if (lead and limit is None) or (objects and not near):
        raise InputError("--lead goes with --avoid, and --objects with --near.")
    if near and size is None:
        raise InputError("Orbits give no hard-body radius. Give the sum of the two objects' radii with --radius.")
    options.check_report(report)
    options.check_outputs([output, report], files)
    if near:
        time = Epoch(near)
        found = [Conjunction.between(*_fits(files, objects, time, not no_checksum), time, size)]
    else:
        found = read_cdms(files)
    assessments = [one.assess(size) for one in found]
    events = by_event(assessments)
    if len(events) > 1 and (output or limit is not None or samples is not None):
        raise InputError(
            f"--output, --avoid and --monte-carlo are for one event, and these messages are of {len(events)}."
        )
    for one in assessments:
        for caveat in (*one.notes, *(f"{doubt} The 2D probability does not hold." for doubt in one.doubts)):
            warnings.warn(f"{one.conjunction.origin or one.conjunction.title}: {caveat}", JaxorbWarning, stacklevel=1)

    latest, burns = events[0][-1].conjunction, []
    sampled = None if samples is None else latest.monte_carlo(size, samples)
    if limit is not None:
        with console.progress_bar("Lead times") as progress:
            burns = latest.avoidance_burns(longest, limit, size, progress=progress)
    if output:
        latest.save(output, size)
    if report:
        from jaxorb.plot import conjunction_report

        write_text(report, conjunction_report(assessments, burns, sampled))
    (_print_json if as_json else _print_tables)(events, burns, sampled)
    if burns and summary.smallest(burns).probability > burns[0].limit:
        raise JaxorbError("No burn brought the probability under the limit when it was propagated again.")


def _fits(files: Sequence[str], objects: str | None, near: Epoch, checksum: bool) -> tuple[Fit, Fit]:
    loaded = [load([Source.load(file)], checksum) for file in files]
    saved = {one.object: one for one in loaded if isinstance(one, Fit)}
    data = as_orbit_data([one for one in loaded if isinstance(one, OrbitData)])
    ids = list(dict.fromkeys(key for one in loaded for key in ([one.object] if isinstance(one, Fit) else one.objects)))
    wanted = [word.strip() for word in objects.split(",")] if objects else ids
    if len(wanted) != 2:
        raise InputError(
            f"The files hold {len(ids)} objects. Name the primary and the secondary, like --objects 25544,48274."
        )
    primary, secondary = (saved.get(key) or _fitted(data.select(key), near) for key in wanted)
    if primary.object == secondary.object:
        raise InputError(f"--objects names {primary.object} twice.")
    return primary, secondary


def _fitted(history: OrbitData, near: Epoch) -> Fit:
    """A prediction is of what was known before it, so later element sets are left out if there are earlier ones."""
    has_both = bool(history.element_sets) and history[0].epoch <= near < history[-1].epoch
    with console.spinner(f"Fitting {next(iter(history.objects))}") as progress:
        return estimation.fit(history.select(end=near) if has_both else history, progress=progress)


def _print_tables(
    events: Sequence[Sequence[Assessment]], burns: Sequence[AvoidanceBurn], sampled: SampledProbability | None
) -> None:
    for event in events:
        console.print(f"{event[-1].conjunction.title}\n")
        console.table((), summary.rows(event[-1], sampled))
        for remark in summary.dilution(event[-1]):
            console.print(f"{remark}\n")
        if len(event) > 1:
            console.table(summary.TREND_HEADER, summary.trend_rows(event), numbers=(1, 2))
            console.print(f"{summary.trend_sentence(event)}\n")
    if any(burn.size for burn in burns):
        console.table(summary.BURN_HEADER, summary.burn_rows(burns), numbers=range(1, 7))
    if burns:
        console.print(summary.burn_sentence(burns))


def _print_json(
    events: Sequence[Sequence[Assessment]], burns: Sequence[AvoidanceBurn], sampled: SampledProbability | None
) -> None:
    document: dict[str, Json] = {
        "conjunctions": [
            {"event": number, **summary.as_json(one), "trend": summary.trend(event[:count])}
            for number, event in enumerate(events, 1)
            for count, one in enumerate(event, 1)
        ]
    }
    if sampled:
        document["monte_carlo"] = sampled._asdict()
    if burns:
        best, every = summary.burn_as_json(summary.smallest(burns)), list(map(summary.burn_as_json, burns))
        document["avoidance"] = {"limit": burns[0].limit, "smallest": best, "burns": every}
    print(json.dumps(document, indent=2, allow_nan=False))

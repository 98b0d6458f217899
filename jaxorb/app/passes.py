"""The Passes tab: when a run's satellite is in view from a site."""

from dash import Dash, Input, Output, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from jaxorb.analysis.sky_track import PASS_HEADER, pass_rows, sky_tracks
from jaxorb.app import blocks
from jaxorb.app.form import SITE, Form, FormValues
from jaxorb.app.run import Run
from jaxorb.app.views import View
from jaxorb.app.workspace import Workspace
from jaxorb.constants import DAY
from jaxorb.errors import JaxorbError
from jaxorb.plot.passes import sky_chart
from jaxorb.records import Station

# The search runs again after every change, and the chart has a colour for so many passes.
MOST_DAYS, MOST_DRAWN = 14, 11
# The legend has a place of its own, since plotly does not shrink a polar chart when a redrawn legend grows.
_LEGEND_BELOW = {
    "polar": {"domain": {"y": [0.36, 1]}},
    "legend": {"orientation": "h", "y": 0.3, "title": {"side": "top"}, "tracegroupgap": 0},
    "margin": {"l": 40, "r": 40, "b": 0},
}


def register(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        output=[
            Output("passes-figure", "figure"),
            Output("passes-facts", "children"),
            Output("passes-error", "children"),
        ],
        inputs={
            "key": Input("run", "data"),
            "tab": Input("tab", "value"),
            "site": {field: Input(field, "value") for field in SITE},
        },
    )
    def draw(key: str | None, tab: str, site: FormValues) -> list[object]:
        if tab != "passes" or (run := workspace.runs.find(key)) is None:
            raise PreventUpdate
        try:
            with workspace.working("Finding passes") as notes:
                figure, facts = view(run, *Form(site, workspace.uploads.get).site())
        except JaxorbError as error:
            return [no_update, no_update, str(error)]
        return [figure, [blocks.notes(notes), *facts], ""]


def view(run: Run, station: Station, mask: float) -> View:
    """`mask` is in radians."""
    reached = float(run.track.t[-1])
    searched = max(-MOST_DAYS * DAY, min(reached, MOST_DAYS * DAY))
    first, last = (run.track.epoch + t for t in sorted([0.0, searched]))
    tracks = sky_tracks(station, run.trajectory, station.passes(run.trajectory, first, last, mask, cut=True))
    facts: list[Component] = []
    if searched != reached:
        facts.append(blocks.hint(f"Only the run's first {MOST_DAYS} days are searched. jaxorb passes goes further."))
    if not tracks:
        return View(blocks.no_figure("No pass in this span.<br>Lengthen it, or lower the mask."), facts)
    if len(tracks) > MOST_DRAWN:
        facts.append(blocks.hint(f"The chart has the first {MOST_DRAWN} of these {len(tracks)} passes."))
    key = (
        "A dot marks each rise. A line is thick, and its pass visible, where the satellite is sunlit and the Sun is "
        "6° or more below the horizon."
    )
    # A time on a later day than the rise has its date, which may then wrap.
    rows = [(rise, *(cell.replace("T", " ") for cell in rest)) for rise, *rest in pass_rows(tracks)]
    facts += [blocks.table(PASS_HEADER, rows), blocks.hint(key)]
    return View(sky_chart(tracks[:MOST_DRAWN]).update_layout(_LEGEND_BELOW), facts)

"""The Conjunction tab: the encounter plane and the probability of collision of conjunction data messages."""

from collections.abc import Sequence
from functools import lru_cache

from dash import Dash, Input, Output, State, ctx, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from jaxorb.analysis import Assessment, by_event
from jaxorb.analysis.conjunctions import summary
from jaxorb.app import blocks, command
from jaxorb.app.form import Form
from jaxorb.app.sources import Conjunctions
from jaxorb.app.views import View
from jaxorb.app.workspace import Workspace
from jaxorb.errors import InputError, JaxorbError
from jaxorb.plot import encounter_figure

# With this class, the style sheet hides the fields and tabs that a message has no use for.
_SHOWING_MESSAGES = "page cdm"
_AT_THE_FOOT = {"yref": "container", "y": 0.01, "yanchor": "bottom"}


def register(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        Output("page", "className"),
        Output("tab", "value"),
        Input("conjunctions", "data"),
        State("page", "className"),
        prevent_initial_call=True,
    )
    def switch(key: str | None, before: str) -> tuple[str, str]:
        if bool(key) == (before == _SHOWING_MESSAGES):
            raise PreventUpdate
        return (_SHOWING_MESSAGES, "conjunction") if key else ("page", "orbit")

    @page.callback(
        output={
            "figure": Output("conjunction-figure", "figure"),
            "facts": Output("conjunction-facts", "children"),
            "mistake": Output("conjunction-error", "children"),
            "events": Output("event", "options"),
            "event": Output("event", "value"),
            "is_one_event": Output("events", "hidden"),
            "command": Output("conjunction-command", "children"),
            "name": Output("name", "children", allow_duplicate=True),
            "dates": Output("dates", "children", allow_duplicate=True),
        },
        inputs={
            "key": Input("conjunctions", "data"),
            "radius": Input("radius", "value"),
            "chosen": Input("event", "value"),
        },
        running=[(Output("conjunction-bar", "className"), "bar busy", "bar")],
        prevent_initial_call=True,
    )
    def draw(key: str | None, radius: str | None, chosen: int | None) -> dict[str, object]:
        empty: dict[str, object] = {"figure": blocks.no_figure(""), "facts": [], "mistake": "", "command": ""}
        empty |= {"events": [], "event": 0, "is_one_event": True, "name": no_update, "dates": no_update}
        if key is None:
            return empty
        try:
            with workspace.working("Computing the probability of collision"):
                found, metres = (
                    workspace.conjunctions.get(key),
                    Form({"radius": radius}, workspace.uploads.get).radius(),
                )
                events = events_of(found, metres)
                index = 0 if ctx.triggered_id == "conjunctions" else min(chosen or 0, len(events) - 1)
                figure, facts = view(events[index])
        except JaxorbError as error:
            return empty | {"mistake": str(error), "name": "Conjunction", "dates": ""}
        latest = [event[-1].conjunction for event in events]
        labels = [f"{one.tca.iso(digits=0)}  {one.title}" for one in latest]
        shown = latest[index]
        return {
            "figure": figure,
            "facts": facts,
            "mistake": "",
            "events": [{"value": value, "label": label} for value, label in enumerate(labels)],
            "event": index,
            "is_one_event": len(events) == 1,
            "command": command.conjunction(found, metres),
            "name": shown.title,
            "dates": f"Closest approach at {shown.tca.iso(digits=0).replace('T', ' ')} UTC",
        }


@lru_cache(maxsize=4)
def events_of(found: Conjunctions, radius: float | None) -> list[list[Assessment]]:
    """`radius` is in m, or None for each message's own."""
    if radius is None and (lacking := [one.origin for one in found.messages if one.radius is None]):
        raise InputError(f"{lacking[0]} gives no hard-body radius. Enter the sum of the two objects' radii.")
    return by_event(one.assess(radius) for one in found.messages)


def view(event: Sequence[Assessment]) -> View:
    """Of the latest message, with the trend of the others."""
    latest = event[-1]
    caveats = [*latest.doubts, *latest.notes, *summary.dilution(latest)]
    facts: list[Component] = [blocks.table((), summary.rows(latest)), blocks.notes(caveats)]
    if len(event) > 1:
        # The method and the maximum of the latest are above, and there is no room for the others'.
        trend = blocks.table(summary.TREND_HEADER[:4], [row[:4] for row in summary.trend_rows(event)])
        facts += [trend, blocks.hint(summary.trend_sentence(event))]
    if latest.maximum is None:
        return View(blocks.no_figure("There is no encounter plane."), facts)
    key = (
        "The encounter plane is seen along the relative velocity, with the 1, 2 and 3σ ellipses of the combined "
        "covariance. Its two axes have different scales."
    )
    return View(encounter_figure(latest).update_layout(legend=_AT_THE_FOOT), [*facts, blocks.hint(key)])

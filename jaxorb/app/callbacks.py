"""What the page does when a field changes: run, draw, keep and download."""

import re
import time

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from jaxorb.app import command, conjunctions, controls, editing, fitting, passes, views
from jaxorb.app.form import CRAFT, Form, FormValues, Mistakes
from jaxorb.app.layout import TABS
from jaxorb.app.run import Run
from jaxorb.app.sources import Conjunctions
from jaxorb.app.workspace import Workspace
from jaxorb.errors import JaxorbError
from jaxorb.formats import writer
from jaxorb.plot.orbit_track import COLOURS

_MOST_KEPT = len(COLOURS) - 1


def register(page: Dash, workspace: Workspace) -> None:
    for add_callbacks in (editing.register, _running, _drawing, _keeping, _downloading):
        add_callbacks(page, workspace)
    for tab in (fitting, passes, conjunctions):
        tab.register(page, workspace)
    for name in ("run", "fit"):
        page.callback(Output(f"{name}-progress", "children"), Input(f"{name}-poll", "n_intervals"))(
            lambda _: workspace.progress
        )


def _running(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        output={
            "key": Output("run", "data"),
            "conjunctions": Output("conjunctions", "data"),
            "status": Output("status", "children"),
            "look": Output("results", "className"),
            "notes": Output("notes", "children"),
            "messages": {field: Output(f"{field}-error", "children") for field in controls.MESSAGES},
            "impulses": Output({"impulse-error": ALL}, "children"),
        },
        inputs={
            "values": controls.values(Input),
            "parts": Input({"impulse": ALL, "part": ALL}, "value"),
            "visit": State("visit", "data"),
            "_": Input("go", "n_clicks"),
        },
        running=[(Output("run-poll", "disabled"), False, True), (Output("activity", "className"), "busy", "")],
    )
    def run(values: FormValues, parts: list[object], visit: str, _: object) -> dict[str, object]:
        impulses: dict[int, dict[str, object]] = {}
        for found, value in zip(ctx.args_grouping["parts"], parts, strict=True):
            impulses.setdefault(found["id"]["impulse"], {})[found["id"]["part"]] = value
        shown: dict[str, object]
        is_latest, mistakes = workspace.ticket(visit), {}
        try:
            with workspace.working("Reading, and fitting any element sets") as notes:
                # Changes made during a compilation queue up behind it, and only the last is still wanted.
                if not is_latest():
                    raise PreventUpdate
                began = time.perf_counter()
                form = Form(values | {"impulses": impulses}, workspace.uploads.get)
                found = form.source if isinstance(form.source, Conjunctions) else workspace.run(form.scenario())
            if isinstance(found, Conjunctions):
                shown = {"key": no_update, "conjunctions": workspace.conjunctions.put(found), "status": ""}
            else:
                start = found.scenario.start
                notes = [found.failure, *(note[0].upper() + note[1:] for note in start.caveats), *notes]
                notes += ["The file's own manoeuvres are not applied here."] * bool(start.manoeuvres)
                shown = {"key": workspace.runs.put(found), "status": f"Ran in {time.perf_counter() - began:.2f} s"}
        except JaxorbError as error:
            mistakes = error.by_field if isinstance(error, Mistakes) else {}
            notes, shown = [] if mistakes else [str(error)], {"key": no_update, "look": "stale"}
            shown["status"] = html.Span(f"Not run. {error}", className="refused", title=str(error))
        return (
            {"conjunctions": None, "look": ""}
            | shown
            | {
                "notes": [html.P(note) for note in notes if note],
                "messages": {field: mistakes.get(field, "") for field in controls.MESSAGES},
                "impulses": [mistakes.get(f"impulse-{key}", "") for key in impulses],
            }
        )

    @page.callback(
        Output("name", "children"),
        Output("dates", "children"),
        Output("command", "children"),
        *(Output(name, "placeholder") for name in CRAFT),
        Input("run", "data"),
        Input("frame", "value"),
        Input("conjunctions", "data"),
    )
    def describe(key: str | None, frame: str, messages: str | None) -> tuple[str, ...]:
        if messages:
            raise PreventUpdate
        found = _held(workspace, key)
        scenario, track = found.scenario, found.track
        first, last = ((track.epoch + t).iso(digits=0).replace("T", " ") for t in track.t[[0, -1]])
        craft = (f"{getattr(scenario.craft, name):.{4 if name == 'cd' else 6}g}" for name in CRAFT)
        dates = f"{first} to {last} UTC, from {scenario.start.source}"
        return scenario.name, dates, command.propagation(scenario, frame), *craft


def _drawing(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        [[Output(f"{name}-figure", "figure"), Output(f"{name}-facts", "children")] for name in TABS],
        Input("run", "data"),
        Input("kept", "data"),
        Input("tab", "value"),
        Input("view", "value"),
        Input("against", "value"),
    )
    def draw(key: str | None, kept: list[str], tab: str, frame: str, against: str) -> list[list[object]]:
        """Only the tab in sight is drawn."""
        if tab not in TABS:
            raise PreventUpdate
        runs = [_held(workspace, key), *filter(None, (workspace.runs.find(old) for old in kept if old != key))]
        drawers = {
            "orbit": lambda: views.orbit(runs, frame),
            "ground": lambda: views.ground(runs),
            "error": lambda: views.error(runs, against),
            "parameters": lambda: views.parameters(runs),
            "propellant": lambda: views.propellant(runs),
            "altitude": lambda: views.altitude(runs),
        }
        return [list(drawers[name]()) if name == tab else [no_update, no_update] for name in TABS]


def _keeping(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        Output("kept", "data"),
        Output("kept-labels", "children"),
        Input("keep", "n_clicks"),
        Input({"forget": ALL}, "n_clicks"),
        State("run", "data"),
        State("kept", "data"),
        prevent_initial_call=True,
    )
    def keep(_: object, __: object, key: str | None, kept: list[str]) -> tuple[list[str], list[html.Button]]:
        if not ctx.triggered[0]["value"]:
            raise PreventUpdate
        keys = (
            [key, *kept] if ctx.triggered_id == "keep" else [old for old in kept if old != ctx.triggered_id["forget"]]
        )
        runs = [(old, run) for old in dict.fromkeys(keys) if old and (run := workspace.runs.find(old))][:_MOST_KEPT]
        chips = [
            html.Button(
                [html.Span(f"Kept · {run.track.label}"), "×"], id={"forget": old}, title="Take it off the plots"
            )
            for old, run in runs
        ]
        return [old for old, _ in runs], chips


def _downloading(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        Output("download", "data"),
        Output("status", "children", allow_duplicate=True),
        Input("csv", "n_clicks"),
        Input("oem", "n_clicks"),
        State("run", "data"),
        State("frame", "value"),
        prevent_initial_call=True,
    )
    def download(_: object, __: object, key: str | None, frame: str) -> tuple[object, object]:
        try:
            with workspace.working("Writing"):
                run = workspace.runs.get(key)
                text = writer.to_text(run.ephemeris(frame), ctx.triggered_id)
        except JaxorbError as error:
            return no_update, html.Span(str(error), className="refused")
        stem = "-".join(re.findall(r"[a-z0-9]+", run.scenario.name.lower()))[:60] or "orbit"
        return dcc.send_string(text, f"{stem}.{ctx.triggered_id}"), no_update


def _held(workspace: Workspace, key: str | None) -> Run:
    if (run := workspace.runs.find(key)) is None:
        raise PreventUpdate
    return run

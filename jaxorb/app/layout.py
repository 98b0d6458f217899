"""The page: the fields at the side, and the results beside them."""

import secrets

from dash import dcc, html
from dash.development.base_component import Component

from jaxorb.app import blocks, controls
from jaxorb.app.controls import drop, menu, message, pills, text
from jaxorb.frames.rotations import FRAMES

TABS = {
    "orbit": "Orbit",
    "ground": "Ground track",
    "error": "Error",
    "parameters": "Orbital parameters",
    "propellant": "Propellant",
    "altitude": "Altitude",
}

_POLL_MILLISECONDS = 400


def page() -> html.Div:
    """Made afresh for each visit, which the "visit" store tells apart."""
    tabs = [_tab(name, title, _figure_pane(name)) for name, title in TABS.items()]
    tabs += [
        _tab("passes", "Passes", _passes_pane()),
        _tab("fit", "Fit", _fit_pane()),
        _tab("conjunction", "Conjunction", _conjunction_pane()),
    ]
    results = [
        html.Div([], id="kept-labels", className="chips"),
        html.Div([], id="notes", className="notes"),
        dcc.Tabs(
            tabs, id="tab", value="orbit", mobile_breakpoint=0, parent_className="tabs", content_className="sheet"
        ),
        _footer(),
    ]
    return html.Div(
        [
            html.Div([html.B("jaxorb"), " orbit explorer"], className="brand"),
            _header(),
            controls.sidebar(),
            html.Main(results, id="results"),
            dcc.Store(id="visit", data=secrets.token_urlsafe(12)),
            dcc.Store(id="run"),
            dcc.Store(id="conjunctions"),
            dcc.Store(id="kept", data=[]),
            dcc.Download(id="download"),
            *(dcc.Interval(id=f"{name}-poll", interval=_POLL_MILLISECONDS, disabled=True) for name in ("run", "fit")),
        ],
        id="page",
        className="page",
    )


def _header() -> html.Header:
    return html.Header(
        [
            html.Div([html.H1(id="name"), html.Div(id="dates", className="hint")], className="title"),
            html.Div(
                [html.Span(id="run-progress", className="progress"), html.Span(id="status")],
                id="activity",
                role="status",
            ),
            html.Button("Keep to compare", id="keep", title="Leave this run on the plots"),
            html.Button("Run", id="go", className="primary", title="The page also runs after every change"),
        ]
    )


def _footer() -> html.Footer:
    return html.Footer(
        [
            _command("command"),
            html.Div(menu("frame", {name: name for name in FRAMES}, "GCRF"), title="The frame of the states written"),
            html.Button("Download CSV", id="csv"),
            html.Button("Download OEM", id="oem"),
        ]
    )


def _command(id: str, line: str = "") -> html.Div:
    return html.Div(
        [html.Code(line, id=id), dcc.Clipboard(target_id=id, title="Copy the command")], className="command"
    )


def _tab(name: str, title: str, content: Component) -> dcc.Tab:
    return dcc.Tab(content, label=title, value=name, className="tab", selected_className="chosen")


def _graph(name: str) -> dcc.Graph:
    config: dcc.Graph.Config = {
        "displaylogo": False,
        "showSendToCloud": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d"],
    }
    blank = {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
    return dcc.Graph(id=f"{name}-figure", figure=blank, config=config, responsive=True, className="figure")


def _figure_pane(name: str) -> html.Div:
    above, below = [], []
    if name == "orbit":
        above = [pills("view", {"GCRF": "Inertial", "ITRF": "Earth-fixed"}, "GCRF")]
    elif name == "error":
        above = [pills("against", {"reference": "Reference", "kept": "Kept run"}, "reference")]
        below = [
            html.H3("Another reference"),
            drop("reference", "Drop or choose an ephemeris or element sets"),
            html.Button("Remove the file", id="remove-reference", className="quiet", hidden=True),
        ]
    side = html.Div([*above, html.Div(id=f"{name}-facts", className="stack"), *below], className="facts stack")
    return html.Div([_graph(name), side], className=f"pane {name}")


def _passes_pane() -> html.Div:
    # Greenwich.
    bar = [
        text("latitude", "Latitude (° north)", "51.48"),
        text("longitude", "Longitude (° east)", "0"),
        text("height", "Height (m)", "90"),
        text("mask", "Elevation mask (°)", "10"),
    ]
    parts = [html.Div(bar, className="bar"), message("passes"), _figure_pane("passes")]
    return html.Div(parts, className="with-bar")


def _conjunction_pane() -> html.Div:
    events = [html.Span("Event"), dcc.Dropdown(id="event", clearable=False)]
    bar = [
        text("radius", "Hard-body radius (m)", placeholder="the message's"),
        html.Div(events, id="events", hidden=True, className="entry"),
        html.Span("Computing the probability", className="progress", role="status"),
    ]
    invitation = (
        "Paste a conjunction data message (CDM) under Satellite, or drop in its file, to see the encounter plane and "
        "the probability of collision. Several messages of one event show its trend."
    )
    parts = [
        html.Div(bar, id="conjunction-bar", className="bar"),
        message("conjunction"),
        _figure_pane("conjunction"),
        html.Footer(_command("conjunction-command")),
        html.Div(blocks.hint(invitation), className="report"),
    ]
    return html.Div(parts, id="conjunction-tab", className="with-bar")


def _fit_pane() -> html.Div:
    bar = [
        text("fit-start", "From (UTC)", placeholder="to suit the orbit"),
        text("fit-end", "To (UTC)", placeholder="the last record"),
        html.Button("Fit the history", id="fit", className="primary"),
        html.Span(id="fit-progress", className="progress", role="status"),
    ]
    invitation = (
        "A fit finds the state, B* and C_R that best match the satellite's element sets or states, and chooses its own "
        "forces. End it early, and the later element sets test its prediction."
    )
    return html.Div(
        [
            html.Div(bar, id="fit-bar", className="bar"),
            message("fit"),
            html.Div(blocks.hint(invitation), id="fit-result", className="report"),
        ],
        className="pane fit",
    )


def report(key: str, command: str, notes: list[str]) -> list[Component]:
    url = f"/report/{key}"
    return [
        blocks.notes(notes),
        html.Iframe(src=url, sandbox="allow-scripts allow-downloads", title="The fit's report", id="fit-report"),
        html.Footer([_command("fit-command", command), html.A("Download the report", href=url, download="fit.html")]),
    ]

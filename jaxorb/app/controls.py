"""The fields at the side of the page."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from dash import Input, State, dcc, html
from dash.development.base_component import Component

from jaxorb.app.scenario import DRAG, OTHERS, PLANETS, ZONALS
from jaxorb.app.sources import MOST_UPLOADED, SAMPLES
from jaxorb.forces.burns import BURN_FRAMES
from jaxorb.frames.rotations import FRAMES

SOURCES = {"sample": "Bundled", "paste": "Paste", "state": "State", "file": "File"}
_FIELDS = (
    *("source", "sample", "paste", "epoch", "state-frame", "position", "velocity", "file-object", "reference-object"),
    *("record", "start-state", "span", "step", "zonals", "full", "size", "drag", "bodies", "planets", "others"),
    *("mass", "area", "cd", "cr"),
)
DROPS = ("file", "reference")
# The fields that have room for a message.
MESSAGES = (
    *DROPS,
    "sample",
    "paste",
    "epoch",
    "position",
    "velocity",
    "span",
    "step",
    "size",
    "mass",
    "area",
    "cd",
    "cr",
)

_BURN_AXES = {"RTN": ("R", "T", "N"), "VNB": ("V", "N", "B"), "GCRF": ("x", "y", "z")}


# A field's name, or the keys of a pattern-matching callback.
_Id: TypeAlias = str | dict[str, str | int]


def values(dependency: type[Input] | type[State]) -> dict[str, Input | State]:
    """The fields whose values make a scenario, as a callback's argument."""
    return {id: dependency(id, "value") for id in _FIELDS} | {id: dependency(id, "data") for id in DROPS}


def text(id: _Id, label: Sequence[str | Component], value: str = "", placeholder: str = "") -> html.Label:
    entry = dcc.Input(id=id, value=value, placeholder=placeholder, debounce=True, autoComplete="off", spellCheck=False)
    return html.Label([html.Span(label), entry], className="entry")


def message(field: str) -> html.Div:
    return html.Div(id=f"{field}-error", className="mistake", role="alert")


def pills(id: _Id, options: Mapping[str, str], value: str) -> dcc.RadioItems:
    """One of a few."""
    return dcc.RadioItems(_options(options), value, id=id, className="pills", inline=True)


def menu(id: str, options: Mapping[str, str], value: str) -> dcc.Dropdown:
    return dcc.Dropdown(_options(options), value, id=id, clearable=False, searchable=False, maxHeight=260)


def drop(field: str, invitation: str) -> html.Div:
    """A place for files. The outcome of reading them goes to the store that has the field's id."""
    target = dcc.Upload(invitation, id=f"{field}-upload", multiple=True, className="drop", className_active="drop over")
    objects = dcc.Dropdown(id=f"{field}-object", clearable=False, placeholder="Choose an object")
    limits: Any = {"data-field": field, "data-most-bytes": MOST_UPLOADED}
    return html.Div(
        [
            html.Div(target, **limits),
            html.Div(id=f"{field}-note", className="hint"),
            html.Div(objects, id=f"{field}-objects", hidden=True),
            message(field),
            dcc.Store(id=field),
        ],
        className="stack",
    )


def sidebar() -> html.Aside:
    craft: dict[str, Sequence[str | Component]] = {
        "mass": "Mass (kg)",
        "area": "Area (m²)",
        "cd": ["C", html.Sub("D")],
        "cr": ["C", html.Sub("R")],
    }
    return html.Aside(
        [
            _section("Satellite", *_satellite()),
            _section("Perturbations", *_perturbations()),
            _section("Spacecraft", _row(*(text(name, label) for name, label in craft.items())), *map(message, craft)),
            _section(
                "Impulses",
                html.Div([], id="impulses", className="stack"),
                html.Button("Add an impulse", id="add-impulse"),
            ),
        ]
    )


def impulse(key: int) -> html.Div:
    def part(name: str) -> _Id:
        return {"impulse": key, "part": name}

    def axis(index: int) -> list[str | Component]:
        """The style sheet shows the name that goes with the chosen frame."""
        return [
            "Δv ",
            *(html.Span(names[index], className=f"axis {frame}") for frame, names in _BURN_AXES.items()),
            " (m/s)",
        ]

    return html.Div(
        [
            _row(
                pills(part("frame"), {frame: frame for frame in BURN_FRAMES}, "RTN"),
                html.Button("Remove", id={"remove-impulse": key}, className="quiet"),
            ),
            _row(*(text(part(str(index + 1)), axis(index), placeholder="0") for index in range(3))),
            _row(text(part("time"), "Time from the start", f"{key}h"), text(part("isp"), "Isp (s)", "300", "none")),
            html.Div(id={"impulse-error": key}, className="mistake", role="alert"),
        ],
        id={"impulse-row": key},
        className="impulse stack",
    )


def _satellite() -> list[Component]:
    tle = dcc.Textarea(
        id="paste", placeholder="A TLE, a history of TLEs, or a CDM", spellCheck=False, wrap="off", rows=4
    )
    # LAGEOS-1, as Alventosa 2021 starts it.
    state = [
        _row(
            text("epoch", "Epoch (UTC)", "2021-05-01T00:00:00"),
            html.Div(
                [html.Span("Frame"), menu("state-frame", {name: name for name in FRAMES}, "GCRF")], className="entry"
            ),
        ),
        message("epoch"),
        text("position", "Position (km)", "843.397905474, 11392.528160990, 4625.360099493"),
        message("position"),
        text("velocity", "Velocity (km/s)", "2.207532373984, 1.831438744380, -4.896873467934"),
        message("velocity"),
    ]
    panes: dict[str, Sequence[Component]] = {
        "sample": [menu("sample", SAMPLES, "iss"), message("sample")],
        "paste": [tle, message("paste")],
        "state": state,
        "file": [drop("file", "Drop or choose TLEs, OMMs, ephemerides, CDMs or a saved fit")],
    }
    record = [html.Span("Start from"), pills("record", {"first": "First", "last": "Last"}, "first")]
    starts = {"fitted": "Fitted orbit", "sgp4": "SGP4's state"}
    start_state = [html.Span("From element sets, start at"), pills("start-state", starts, "fitted")]
    return [
        pills("source", SOURCES, "sample"),
        *(
            html.Div(pane, id=f"{name}-pane", hidden=name != "sample", className="stack")
            for name, pane in panes.items()
        ),
        html.Div(start_state, id="start-state-pane", className="entry"),
        _row(
            html.Div(record, id="record-pane", className="entry"),
            text("span", "Span", "1d"),
            text("step", "Output step", "60s"),
            name="row times",
        ),
        message("span"),
        message("step"),
    ]


def _perturbations() -> list[Component]:
    return [
        html.H3("Gravity field"),
        _ticks("zonals", {name: name for name in ZONALS}, *ZONALS),
        _row(_ticks("full", {"full": "Full EGM2008 field"}), text("size", "Degree × order", "20x20"), name="row field"),
        message("size"),
        html.H3("Drag"),
        pills("drag", {"none": "None", **DRAG}, "nrlmsise00"),
        html.H3("Third bodies"),
        html.Div(
            [
                _ticks("bodies", {"moon": "Moon", "sun": "Sun"}, "moon", "sun"),
                _ticks("planets", {name: name.capitalize() for name in PLANETS}),
            ],
            className="bodies",
        ),
        html.H3("Others"),
        _ticks("others", OTHERS),
    ]


def _ticks(id: str, options: Mapping[str, str], *ticked: str) -> dcc.Checklist:
    return dcc.Checklist(_options(options), list(ticked), id=id, className="ticks", inline=True)


def _options(labels: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"value": value, "label": label} for value, label in labels.items()]


def _row(*children: Component, name: str = "row") -> html.Div:
    return html.Div(list(children), className=name)


def _section(title: str, *children: Component) -> html.Section:
    return html.Section([html.H2(title), *children], className="stack")

"""How the fields themselves change: panes that show, impulses that come and go, and files that are dropped in."""

from dash import ALL, Dash, Input, Output, Patch, State, ctx, no_update, set_props
from dash.exceptions import PreventUpdate

from jaxorb.app import controls, sources
from jaxorb.app.form import MOST_IMPULSES
from jaxorb.app.sources import Conjunctions, Orbits
from jaxorb.app.workspace import Workspace
from jaxorb.errors import JaxorbError
from jaxorb.estimation import Fit


def register(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        *(Output(f"{name}-pane", "hidden") for name in (*controls.SOURCES, "record", "start-state")),
        Input("source", "value"),
    )
    def show_source(source: str) -> list[bool]:
        return [*(name != source for name in controls.SOURCES), *[source == "state"] * 2]

    @page.callback(
        Output("impulses", "children"),
        Output("add-impulse", "disabled"),
        Input("add-impulse", "n_clicks"),
        Input({"remove-impulse": ALL}, "n_clicks"),
        State({"impulse-row": ALL}, "id"),
        prevent_initial_call=True,
    )
    def add_or_remove(added: int, _: object, rows: list[dict[str, int]]) -> tuple[Patch, bool]:
        if not ctx.triggered[0]["value"]:
            raise PreventUpdate
        change = Patch()
        if ctx.triggered_id == "add-impulse":
            change.append(controls.impulse(added))
            return change, len(rows) + 1 >= MOST_IMPULSES
        del change[rows.index({"impulse-row": ctx.triggered_id["remove-impulse"]})]
        return change, False

    for field in controls.DROPS:
        _dropping(page, workspace, field)

    page.callback(Output("remove-reference", "hidden"), Input("reference", "data"))(lambda dropped: not dropped)


def _dropping(page: Dash, workspace: Workspace, field: str) -> None:
    @page.callback(
        Output(field, "data"),
        Output(f"{field}-note", "children"),
        Output(f"{field}-object", "options"),
        Output(f"{field}-object", "value"),
        Output(f"{field}-objects", "hidden"),
        # Emptied, so that the same file can be dropped again once it is mended.
        Output(f"{field}-upload", "contents"),
        Input(f"{field}-upload", "contents"),
        State(f"{field}-upload", "filename"),
        *([Input("remove-reference", "n_clicks")] if field == "reference" else []),
        prevent_initial_call=True,
    )
    def read(contents: list[str] | None, names: list[str], *_: object) -> tuple[object, ...]:
        if ctx.triggered_id == "remove-reference":
            return None, "", [], None, True, no_update
        if not contents:
            raise PreventUpdate
        try:
            with workspace.working("Reading") as notes:
                orbits = sources.uploaded(names, contents)
        except JaxorbError as error:
            return {"error": str(error)}, "", [], None, True, None
        if isinstance(orbits, Conjunctions):
            count = len(orbits.messages)
            note = " ".join([f"{count} conjunction data message{'s' * (count > 1)}.", *notes])
            return {"key": workspace.uploads.put(orbits)}, note, [], None, True, None
        if field == "file" and not isinstance(orbits.content, Fit):
            # A table is a reference only for a run that starts at its beginning.
            set_props("record", {"value": "last" if orbits.content.element_sets else "first"})
        objects = [{"value": key, "label": f"{key} {name}".strip()} for key, name in orbits.objects.items()]
        several = len(objects) > 1
        note = " ".join([_contents(orbits), *notes])
        return (
            {"key": workspace.uploads.put(orbits)},
            note,
            objects,
            objects[0]["value"] if several else None,
            not several,
            None,
        )


def _contents(orbits: Orbits) -> str:
    names, content = ", ".join(orbits.files), orbits.content
    if isinstance(content, Fit):
        return f"{names}: a saved fit. Its state and spacecraft are used, with the forces ticked below."
    counts = {"element set": len(content.element_sets), "state": len(content) - len(content.element_sets)}
    held = " and ".join(f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count)
    return f"{names}: {held}{f' of {len(orbits.objects):,} objects' if len(orbits.objects) > 1 else ''}."

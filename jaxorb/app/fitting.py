"""The Fit tab."""

from dash import Dash, Input, Output, State, no_update

from jaxorb import estimation
from jaxorb.app import command, controls, layout
from jaxorb.app.form import Form, FormValues
from jaxorb.app.workspace import Workspace
from jaxorb.errors import InputError, JaxorbError
from jaxorb.estimation import Fit
from jaxorb.plot import fit_report

_TASK = "Fitting (a first fit compiles for some seconds)"


def register(page: Dash, workspace: Workspace) -> None:
    @page.callback(
        output=[Output("fit-result", "children"), Output("fit-error", "children")],
        inputs={
            "_": Input("fit", "n_clicks"),
            "values": controls.values(State),
            "window": [State("fit-start", "value"), State("fit-end", "value")],
        },
        running=[
            (Output("fit-poll", "disabled"), False, True),
            (Output("fit", "disabled"), True, False),
            (Output("fit-bar", "className"), "bar busy", "bar"),
        ],
        prevent_initial_call=True,
    )
    def fit(_: object, values: FormValues, window: list[str | None]) -> list[object]:
        start, end = ((text or "").strip() or None for text in window)
        try:
            with workspace.working(_TASK) as notes:
                orbits, object = Form(values, workspace.uploads.get).orbits()
                if isinstance(orbits.content, Fit):
                    raise InputError("This is a fit already. Drop in the history that it was made from.")
                data = orbits.content.select(object)
                result = estimation.fit(
                    data, start=start, end=end, progress=lambda detail: workspace.report(f"Fitting: {detail}")
                )
                workspace.report("Drawing the report")
                key = workspace.reports.put(fit_report(result, data.element_sets))
        except JaxorbError as error:
            return [no_update, str(error)]
        return [layout.report(key, command.fitting(orbits, object, start, end), notes), ""]

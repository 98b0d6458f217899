"""jaxorb backtest"""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from jaxorb import estimation
from jaxorb.cli import console, options
from jaxorb.constants import DAY
from jaxorb.estimation import Backtest, track_record
from jaxorb.estimation.summary import distance
from jaxorb.formats import read

_WEATHER = {
    "observed": "Observed space weather was used, which no real prediction has. See --forecast-weather.",
    "forecast": "Observed space weather was used only up to each window's end, and a plain forecast after it.",
    "none": "No space weather was used: this orbit has no drag.",
}
_JUDGES = {
    "element sets": "Later sets judged, each over its span. {:.0%} lay within the predicted 95% bound along the track.",
    "precise orbit": "The precise orbit judged. {:.0%} of its states lay inside the predicted 95% region.",
}


def _duration(name: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar="DURATION", help=text)


def backtest(
    files: options.Files,
    window: Annotated[str | None, _duration("--window", "How much to fit.  [default: suits the orbit]")] = None,
    horizon: Annotated[str | None, _duration("--horizon", "How far to predict.  [default: 7d or 21d]")] = None,
    stride: Annotated[str, _duration("--stride", "How far the window moves each time.")] = "7d",
    object: options.Object = None,
    start: options.From = None,
    end: options.To = None,
    forecast: Annotated[
        bool, typer.Option("--forecast-weather", help="Use no space weather from after a window.")
    ] = False,
    truth: Annotated[
        list[Path] | None,
        typer.Option("--truth", metavar="FILE", help="Judge by this precise orbit. Repeat it for several files."),
    ] = None,
    truth_object: Annotated[
        str | None, typer.Option("--truth-object", metavar="ID", help="The object, where the truth holds several.")
    ] = None,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Slide a window along a history, and score the fit and SGP4 against later element sets or a precise orbit.

    Example: jaxorb backtest iss.tle --window 5d --horizon 3d
    """
    history = read(files, checksum=not no_checksum).select(object, start, end)
    precise = read(truth).select(truth_object) if truth else None
    with console.spinner("Backtesting") as progress:
        result = estimation.backtest(
            history, window, horizon, stride=stride, forecast_weather=forecast, truth=precise, progress=progress
        )
    if as_json:
        print(json.dumps(_document(result), indent=1))
        return
    console.print(
        f"{result.name} ({result.object}): {result.window / DAY:g} days fitted, {result.horizon / DAY:g} ahead".strip()
    )
    rows = [
        (end, distance(window.rms), error, *rest) if math.isfinite(window.error) else (end, error, "", *rest)
        for window, (end, error, *rest) in zip(result.windows, track_record.rows(result), strict=True)
    ]
    console.table(("window ends (UTC)", "fit RMS", "jaxorb", "SGP4", "SGP4/jaxorb"), rows, numbers=range(1, 5))
    console.print(f"Median ratio {result.median_ratio:.2f}; better than SGP4 in {result.share_better:.0%} of windows.")
    console.print(_JUDGES[result.judge].format(result.share_inside))
    console.print(
        f"Skipped {result.skipped_for_manoeuvres} windows for manoeuvres and {result.skipped_for_gaps} for gaps."
    )
    console.print(_WEATHER[result.weather])


def _document(result: Backtest) -> dict[str, object]:
    def numbers(**values: float) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in values.items()}

    return {
        "format": "jaxorb-backtest",
        "version": 2,
        "units": "metres and seconds",
        "time_scale": "UTC",
        **{name: value for name, value in vars(result).items() if name != "windows"},
        "observed_space_weather": result.weather == "observed",
        **numbers(median_ratio=result.median_ratio, share_better=result.share_better, share_inside=result.share_inside),
        "windows": [
            {"end": str(w.end), "judges": w.judges, "inside": w.inside}
            | numbers(rms=w.rms, error=w.error, sgp4_error=w.sgp4_error, ratio=w.ratio)
            for w in result.windows
        ],
    }

"""Conjunctions: the encounter plane, the trend over messages, the cost of avoiding one, and a page of them all."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from jaxorb.analysis.conjunctions import summary
from jaxorb.analysis.conjunctions.assessment import Assessment, by_event
from jaxorb.analysis.conjunctions.avoidance import AvoidanceBurn
from jaxorb.analysis.conjunctions.covariance import gaussians_of
from jaxorb.analysis.conjunctions.encounter_plane import EncounterPlane, log_probability, plane_of
from jaxorb.analysis.conjunctions.monte_carlo import SampledProbability
from jaxorb.errors import InputError
from jaxorb.plot.page import AXES, BLUE, GREEN, ORANGE, PURPLE, Block, Bullets, Table, literal, page, styled
from jaxorb.records.conjunction_message import ConjunctionMessage

_CIRCLE = np.array([np.cos(angles := np.linspace(0, 2 * np.pi, 241)), np.sin(angles)])
_SCALE_TICKS = [digit * 10.0**power for power in range(-6, 7) for digit in (1, 3)]
_INK = "#1d2733"
# Lower probabilities are drawn at this one, so that they do not flatten the rest.
_FLOOR = 1e-12
_PROBABILITY_AXIS = {"type": "log", "dtick": 1, "tickformat": ".0e", "title": "probability of collision"}


def encounter_figure(assessment: Assessment, burn: AvoidanceBurn | None = None) -> go.Figure:
    """Draw the encounter plane: the hard-body disc about the primary, and the combined covariance about the secondary.

    Args:
        assessment: The result of `Conjunction.assess`.
        burn: A burn whose outcome to add.

    Returns:
        The figure. Its two axes have their own scales, since a covariance is often a thousand times as long as wide.
    """
    figure, conjunction = go.Figure(), assessment.conjunction
    _add_ellipses(figure, _plane(conjunction), literal(conjunction.secondary.title) or "secondary", BLUE)
    if burn and burn.size:
        _add_ellipses(figure, _plane(burn.after), "after the burn", GREEN)
    name = f"{literal(conjunction.primary.title) or 'primary'}, with the radius of {assessment.radius:g} m"
    up, across = assessment.radius * _CIRCLE
    look = {"legendgroup": "primary", "line": {"color": ORANGE, "width": 2}}
    figure.add_scatter(x=across, y=up, fill="toself", mode="lines", name=name, hoverinfo="skip", **look)
    figure.add_scatter(x=[0], y=[0], mode="markers", marker={"size": 4}, name=name, showlegend=False, **look)
    figure.update_xaxes(title="horizontal (m)", zeroline=False)
    figure.update_yaxes(title="towards the radial (m)", zeroline=False)
    # Long names would run under the tool bar.
    return styled(figure, 500).update_layout(legend={"y": -0.16, "yanchor": "top"})


def trend_figure(event: Sequence[Assessment]) -> go.Figure:
    """Draw the probability and the miss distance against the time left to TCA.

    Args:
        event: The messages of one event, as `by_event` groups them. Those with no creation date are left out.

    Returns:
        The figure.
    """
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[0.6, 0.4], vertical_spacing=0.06)
    days, look = [summary.days_to_tca(one) for one in event], {"mode": "lines+markers", "col": 1}
    shown = [max(one.probability, _FLOOR) for one in event]
    figure.add_scatter(x=days, y=shown, name="probability", line={"color": BLUE}, row=1, **look)
    most = [one.maximum and max(one.maximum.probability, _FLOOR) for one in event]
    figure.add_scatter(
        x=days, y=most, name="maximum over the scale", line={"color": ORANGE, "dash": "dot"}, row=1, **look
    )
    misses = [one.conjunction.miss_distance for one in event]
    figure.add_scatter(x=days, y=misses, name="miss distance", line={"color": _INK}, row=2, **look)
    powers = np.log10([*shown, *filter(None, most)])
    decades = [np.floor(powers.min()) - 0.1, np.ceil(powers.max()) + 0.1]
    figure.update_yaxes(row=1, range=decades, **_PROBABILITY_AXIS).update_yaxes(
        row=2, title="miss (m)", rangemode="tozero"
    )
    figure.update_xaxes(autorange="reversed").update_xaxes(row=2, title="days from the message to TCA")
    return styled(figure, 460)


def avoidance_figure(burns: Sequence[AvoidanceBurn]) -> go.Figure:
    """Draw the smallest burn against its lead time.

    Args:
        burns: The result of `Conjunction.avoidance_burns`.

    Returns:
        The figure: the Δv above, and its direction below.
    """
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[0.65, 0.35], vertical_spacing=0.06)
    hours, best = [burn.lead / 3600 for burn in burns], summary.smallest(burns)
    sizes = [1000 * burn.size for burn in burns]
    figure.add_scatter(x=hours, y=sizes, name="Δv", mode="lines+markers", line={"color": _INK})
    star = {"color": ORANGE, "size": 13, "symbol": "star"}
    figure.add_scatter(x=[best.lead / 3600], y=[1000 * best.size], name="the smallest", mode="markers", marker=star)
    directions = np.array([burn.delta_v / (burn.size or math.nan) for burn in burns])
    for name, shares, colour in zip(AXES, directions.T, (PURPLE, BLUE, GREEN), strict=True):
        figure.add_scatter(x=hours, y=shares, name=name, mode="markers", marker={"color": colour}, row=2, col=1)
    figure.update_yaxes(row=1, title="Δv (mm/s)", rangemode="tozero")
    figure.update_yaxes(row=2, title="direction", range=[-1.15, 1.15])
    return styled(figure.update_xaxes(row=2, title="hours from the burn to TCA"), 480)


def conjunction_report(
    assessments: Sequence[Assessment], burns: Sequence[AvoidanceBurn] = (), sampled: SampledProbability | None = None
) -> str:
    """Report conjunctions: the latest message of each event, and the trend of its messages.

    Args:
        assessments: The results of `Conjunction.assess`, in any order.
        burns: The result of `Conjunction.avoidance_burns` for the latest message, if there is one event.
        sampled: The result of `Conjunction.monte_carlo` for that message.

    Returns:
        The text of one HTML page that needs no network.

    Raises:
        InputError: If there is no assessment, or `burns` or `sampled` come with several events.
    """
    events = by_event(assessments)
    if not events or (len(events) > 1 and (burns or sampled)):
        raise InputError("A report needs at least one assessment, and only one event if it has burns or samples.")
    if len(events) == 1:
        return page(f"Conjunction of {events[0][-1].conjunction.title}", _sections(events[0], burns, sampled))
    latest = [event[-1] for event in events]
    overview = [
        (f"{number}. {one.conjunction.title}", one.conjunction.tca.iso(digits=0), *summary.trend_rows([one])[0][2:5])
        for number, one in enumerate(latest, 1)
    ]
    sections: dict[str, list[Block]] = {
        "Events": [Table(overview, ("objects", "TCA (UTC)", *summary.TREND_HEADER[2:5]))]
    }
    for (title, *_), event in zip(overview, events, strict=True):
        sections[title] = [block for blocks in _sections(event, (), None).values() for block in blocks]
    return page(f"{len(events)} conjunctions", sections)


def _sections(
    event: Sequence[Assessment], burns: Sequence[AvoidanceBurn], sampled: SampledProbability | None
) -> dict[str, list[Block]]:
    latest, best = event[-1], summary.smallest(burns) if burns else None
    sections: dict[str, list[Block]] = {
        "Risk": [
            Table(summary.rows(latest, sampled)),
            Bullets([*latest.doubts, *latest.notes, *summary.dilution(latest)]),
        ]
    }
    if latest.maximum:
        caption = (
            "The view along the relative velocity, with the 1, 2 and 3σ ellipses of the combined covariance. The 2D "
            "probability is its integral over the hard-body disc. The two axes have different scales."
        )
        caption += " Here the 2D method does not hold, so this shows only a part of the risk." if latest.doubts else ""
        sections["Encounter plane"] = [caption, encounter_figure(latest, best)]
        caption = "The 2D probability if every sigma were smaller or larger than stated."
        sections["Scale of the covariance"] = [caption, _scale_figure(latest)]
    if len(event) > 1:
        table = Table(summary.trend_rows(event), summary.TREND_HEADER)
        sections["Trend"] = [summary.trend_sentence(event), trend_figure(event), table]
    if best:
        costs: list[Block] = [avoidance_figure(burns), Table(summary.burn_rows(burns), summary.BURN_HEADER)]
        sections["Avoidance"] = [summary.burn_sentence(burns), *(costs if best.size else [])]
    return sections


def _plane(conjunction: ConjunctionMessage) -> EncounterPlane:
    return plane_of(gaussians_of(conjunction, with_velocity=False)[0])


def _add_ellipses(figure: go.Figure, plane: EncounterPlane, name: str, colour: str) -> None:
    variances, axes = np.linalg.eigh(plane.covariance)
    look = {"legendgroup": colour, "line": {"color": colour, "width": 1}}
    fill = "rgba({}, {}, {}, 0.1)".format(*bytes.fromhex(colour[1:]))
    for sigmas in (3, 2, 1):
        up, across = plane.miss[:, None] + sigmas * (axes * np.sqrt(variances.clip(0))) @ _CIRCLE
        shape = {"fill": "toself", "fillcolor": fill, "mode": "lines", "showlegend": False}
        figure.add_scatter(x=across, y=up, name=f"{sigmas}σ", **shape, **look)
    figure.add_scatter(x=plane.miss[1:], y=plane.miss[:1], mode="markers", marker={"size": 8}, name=name, **look)


def _scale_figure(one: Assessment) -> go.Figure:
    plane, peak = _plane(one.conjunction), (one.maximum and one.maximum.scale) or 1.0
    scales = np.geomspace(min(peak, 1.0) / 3, max(peak, 1.0) * 10, 80)
    curve = [math.exp(log_probability(plane._replace(covariance=plane.covariance * k**2), one.radius)) for k in scales]
    figure = go.Figure().add_scatter(x=scales, y=curve, mode="lines", line={"color": BLUE}, showlegend=False)
    figure.add_scatter(
        x=[1], y=[one.probability_2d], mode="markers", marker={"color": _INK, "size": 9}, name="as stated"
    )
    if one.maximum and one.maximum.scale:
        look = {"mode": "markers", "marker": {"color": ORANGE, "size": 9}}
        figure.add_scatter(x=[peak], y=[one.maximum.probability], name="the maximum", **look)
    top = math.log10(max(*curve, _FLOOR))
    bottom = min(top - 3, math.log10(max(one.probability_2d or 0.0, _FLOOR)) - 0.5)
    figure.update_xaxes(title="factor on the sigmas", type="log", tickvals=_SCALE_TICKS)
    return styled(figure.update_yaxes(range=[bottom, top + 0.3], **_PROBABILITY_AXIS), 320)

"""The report's section that sets the design beside the open loop and each mode's own LQR."""

from dataclasses import replace

import numpy as np

from rectify_ros.certificate.bound import cost_bound
from rectify_ros.certificate.design import Design
from rectify_ros.report import alternatives, flights, panels, plots
from rectify_ros.report.labels import mode_heading, signal_names
from rectify_ros.report.markup import Html, folded, join, number, table, tag
from rectify_ros.report.panels import Curve
from rectify_ros.report.responses import Responses
from rectify_ros.report.robustness import Margins, delay_text, gain_text, mode_margins

_OWN, _LQR, _OPEN = "this design", "LQR", "open loop"
_LOOKS = {
    _OWN: (plots.INK, "-", "solid"),
    _LQR: (plots.COLOURS[5], "--", "dashed"),
    _OPEN: (plots.GREY, ":", "dotted"),
}


def comparison_section(
    design: Design, responses: Responses, margins: dict[int, Margins | None], *, sound: bool
) -> Html:
    """Costs, settling and margins side by side. Only a `sound` design has its bound stated."""
    lqr = alternatives.own_regulators(design)
    laws = {_OWN: design, _LQR: lqr, _OPEN: alternatives.open_loop(design)}
    rows, pictures = [], []
    for mode in responses.kick:
        curves = []
        for name, law in laws.items():
            if law is None:
                continue
            entry, kick = law.mode(mode), flights.response(law, mode, responses.course)
            cost = alternatives.mean_cost(law, entry)
            row = [mode_heading(design, mode) if name == _OWN else "", name]
            row.append(number(cost, 3) if np.isfinite(cost) else "unbounded")
            row.append(kick.settling_time(design))
            own = margins[mode] if name == _OWN else name == _LQR and mode_margins(law, entry)
            row += ["", ""] if own is False else [gain_text(own), delay_text(design, own)]
            rows.append(row)
            gap = (kick.flight.y - design.x_trim)[: responses.shown] / flights.typical_sizes(design)
            curves.append(Curve(np.linalg.norm(gap, axis=1), *_LOOKS[name][:2]))
        top = 2.5 * np.nanmax(curves[0].values) or 1.0
        top = min(top, 1.05 * max(np.nanmax(curve.values) for curve in curves) or 1.0)
        t, title = flights.times(design, responses.shown), f"Mode {mode}: distance after the kick"
        pictures.append(panels.panel(title, t, curves, ylim=(0, top)))
    keys = ((_LOOKS[name][0], _LOOKS[name][2], name) for name, law in laws.items() if law)
    head = ("Mode", "Controller", "Cost", "Settles after the kick", "Gain margin", "Delay margin")
    return join(
        *(tag("p", text) for text in _findings(design, lqr, sound)),
        table(head, rows),
        tag("p", _meaning(design), class_="quiet"),
        panels.legend(keys),
        panels.grid(pictures),
        folded("The weights", _weights(design)),
    )


def _findings(design: Design, lqr: Design | None, sound: bool) -> list[str]:
    found = ["No LQR was found for the fitted models with these weights."]
    if lqr is not None:
        own, least = ([alternatives.mean_cost(law, e) for e in law.modes] for law in (design, lqr))
        ratio = float(np.max(np.divide(own, least)))
        most, rival = ("up to ", "each mode's own") if len(design.modes) > 1 else ("", "the")
        found = [
            f"On the fitted models this design costs {most}{ratio:.2f} times as much as "
            f"{rival} LQR, which is the least possible without noise or switching."
            if np.isfinite(ratio)
            else "On the fitted models this design has no finite cost."
        ]
        if design.integral:
            found[0] += " That LQR has no integrators, so a constant load leaves it an error."
    if len(design.modes) > 1 and lqr is not None:
        found.append(alternatives.under_switching(lqr))
    q, r = alternatives.weights(design)
    if sound and (bound := cost_bound(replace(design, state_weights=q, input_weights=r))):
        plants = "every plant that the data allows"
        plants = plants if design.grade == "certified" else "the fitted models"
        # Three digits must not round a bound down.
        limit = number(1.005 * bound.value, 3)
        switching = " under any switching" * (len(design.modes) > 1)
        found.append(
            f"This design's cost is guaranteed to be at most {limit}{switching}, "
            f"on {plants}, while no input saturates."
        )
    elif sound and design.dwell_time:
        found.append(
            f"This design needs switches at least {design.dwell_time:.3g} s apart, so no bound on "
            "its cost under any switching is stated."
        )
    return found


def _meaning(design: Design) -> str:
    text = (
        "The cost is the sum of x\N{PRIME}Qx + u\N{PRIME}Ru over all samples, from rest with one "
        "measurement off by x\N{PRIME}Qx = 1, as the mean over the measurements. "
    )
    if design.state_weights is None:
        return text + "The file holds no weights, so Q and R are identity matrices."
    return text + "All controllers are judged with the design's own weights."


def _weights(design: Design) -> Html:
    pairs = zip(signal_names(design), alternatives.weights(design), "QR", strict=True)
    return join(*(table(("", *names), [(kind, *map(number, w))]) for names, w, kind in pairs))

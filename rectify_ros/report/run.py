"""The report's section on V along a flight, and on the signals of a recorded one."""

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.report import plots
from rectify_ros.report.markup import Html, join, number, svg_address, tag
from rectify_ros.report.signals import signal_panels
from rectify_ros.report.trace import Trace


def run_section(design: Design, trace: Trace | None) -> Html:
    """The signals of a recorded run with its set points, and the state norm and V."""
    if trace is None:
        return tag("p", "The file holds no models to simulate. Give a recorded run with --run.")
    steps, breaches = int(trace.linked.sum()), int(trace.breach.sum())
    switches = int((trace.linked[1:] & (np.diff(trace.mode) != 0)).sum())
    origin = "Simulated on the fitted models, without noise or offsets"
    origin = "Recorded under this feedback" if trace.flight else origin
    text = f"{origin}: {steps:,} steps with {switches:,} mode switch{'es' * (switches != 1)}"
    if trace.flight and (moves := int(np.diff(trace.flight.setpoint, axis=0).any(axis=1).sum())):
        text += f" and {moves:,} new set point{'s' * (moves != 1)}, which V follows"
    peak, last = number(trace.V.max(), 3), number(trace.V[-1], 3)
    text += f". V went from a peak of {peak} to {last} at the end. "
    if breaches:
        text += f"It rose above the {design.grade} bound in {breaches:,} of these steps"
        causes = (
            ": a disturbance or an input at its limit does that, and so does a different plant."
        )
        text += causes if trace.flight else "."
    else:
        text += f"It kept within the {design.grade} bound in every step."
    caption = "The shading is the active mode. The distance may rise; V must stay under its bound."
    if len(trace.t[plots.shown_steps(trace)]) < len(trace.t):
        caption += f" Shown are the {plots.MAX_STEPS} steps around the largest V."
    wide, narrow = (
        svg_address(plots.render(plots.run_figure(design, trace, width), "svg"))
        for width in (9.0, 4.0)
    )
    picture = tag(
        "picture",
        tag("source", media="(max-width: 600px)", srcset=narrow),
        tag("img", src=wide, alt="The distance from the set point and V over time"),
    )
    signals = signal_panels(design, trace.t, [trace.flight]) if trace.flight else ""
    return join(tag("p", text), signals, tag("figure", picture, tag("figcaption", caption)))

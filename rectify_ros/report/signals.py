"""A panel for each measurement and input, along simulated or recorded flights."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.report import panels, plots
from rectify_ros.report.flights import Flight
from rectify_ros.report.labels import signal_names
from rectify_ros.report.markup import Html, join
from rectify_ros.report.panels import Curve


def signal_panels(
    design: Design, t: Array, flights: Sequence[Flight], marks: Sequence[float] = ()
) -> Html:
    """Draw one flight on the colours of its modes, or several in the colour of each one's mode."""
    (states, inputs), first = signal_names(design), flights[0]
    modes = [int(flight.mode[0]) for flight in flights]
    colours, shading = [plots.mode_colour(design, mode) for mode in modes], None
    if switching := len(flights) == 1 and np.diff(first.mode).any():
        colours, shading, modes = [plots.INK], (design, first.mode), np.unique(first.mode).tolist()
    pairs = list(zip(flights, colours, strict=True))
    left = [
        panels.panel(
            states[i],
            t,
            [
                Curve(first.setpoint[:, i], plots.GREY, "--", held=True),
                *(Curve(f.y[:, i], c) for f, c in pairs),
            ],
            shading=shading,
            marks=marks,
        )
        for i in range(design.state_size)[: panels.MOST]
    ]
    limits = np.transpose(design.limits)
    right = [
        panels.panel(
            inputs[i],
            t,
            [Curve(flight.u[:, i], colour, held=True) for flight, colour in pairs],
            shading=shading,
            levels=limits[i],
            marks=marks,
        )
        for i in range(design.input_size)[: panels.MOST]
    ]
    keys = [
        (plots.mode_colour(design, mode), "solid", f"mode {mode}{' (shaded)' * bool(switching)}")
        for mode in modes
    ]
    keys.append((plots.GREY, "dashed", "set point"))
    if np.isfinite(limits).any():
        keys.append((plots.RED, "dotted", "input limit, if near"))
    return join(panels.legend(keys), panels.beside(left, right), panels.left_out(design))

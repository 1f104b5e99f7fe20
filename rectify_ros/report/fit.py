"""The report's section on how well the model simulates data that it was not fitted to."""

from collections.abc import Mapping

import numpy as np

from rectify_ros.arrays import IntArray
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.design.verification.fresh_fits import prepared
from rectify_ros.design.verification.verify import rows_per_sample
from rectify_ros.identify.regression.windows import Record
from rectify_ros.identify.structure.held_out import held_out
from rectify_ros.report import panels, plots
from rectify_ros.report.labels import mode_heading, signal_names
from rectify_ros.report.markup import Html, join, number, table, tag
from rectify_ros.report.panels import Curve

_SAMPLES = 600


def fit_section(design: Design, experiment: Experiment | None) -> Html:
    """The fit that the design states, and the simulation behind such a figure."""
    parts = []
    if any(value is not None for values in design.fit.values() for value in values):
        text = (
            "The fit to held-out data when the design was made, in percent: 100 is perfect, and 0 "
            f"is no better than the mean. {_restarts(design.fit_horizon)}"
        )
        parts += [tag("p", text), _table(design, design.fit)]
    if experiment is None:
        hint = "Name the log after the design file to see the model's simulation beside it."
        return join(*parts, tag("p", hint, class_="quiet"))
    record, structure, _ = prepared(design, experiment, rows_per_sample(design, experiment))
    simulable = record.usable(structure).sum() > 2 * (design.layout.size + design.input_size)
    result = held_out(record, structure, design.fit_horizon) if simulable else None
    if result is None or len(result.rows) < 2:
        return join(*parts, tag("p", "The log is too short to hold a part of it out."))

    rows = _liveliest(record, result.rows, _SAMPLES * structure.steps)
    t, measured = np.arange(len(rows)) * record.experiment.dt, record.experiment.x[rows]
    inside = np.isin(result.rows, rows)
    at = np.searchsorted(rows, result.rows[inside])
    # The simulation is drawn at the design's rate, with a break wherever it skips rows.
    breaks = 1 + np.flatnonzero(np.diff(at) != structure.steps)
    times = np.insert(t[at], breaks, np.nan)
    simulated = np.insert(result.simulated[inside], breaks, np.nan, axis=0)
    t0 = record.experiment.t[rows[0]] - record.experiment.t.min()
    shading = (design, record.experiment.mode[rows]) if len(record.modes) > 1 else None
    pictures = [
        panels.panel(
            name,
            t0 + t,
            [Curve(measured[:, i], plots.GREY), Curve(simulated[:, i], plots.RED, t=t0 + times)],
            shading=shading,
        )
        for i, name in enumerate(signal_names(design)[0][: panels.MOST])
    ]
    text = (
        "Below is a lively stretch of the log given. Each part of it is simulated from its inputs "
        "by a model of the design's order that was fitted to the other parts. "
    )
    keys = [(plots.GREY, "solid", "measured"), (plots.RED, "solid", "simulated")]
    parts += [tag("p", text, _restarts(result.horizon)), panels.legend(keys), panels.grid(pictures)]
    if result.fit != dict(design.fit):
        parts += [tag("p", "The fit on the whole of this log:"), _table(design, result.fit)]
    return join(*parts, panels.left_out(design))


def _liveliest(record: Record, simulated: IntArray, count: int) -> IntArray:
    """Return the `count` rows in which the simulated measurements vary most."""
    count, seen = min(count, len(record.y)), np.zeros((len(record.y), 1))
    seen[simulated] = 1
    y = record.y / (record.y.std(axis=0) + 1e-300)
    totals = (np.cumsum(np.pad(seen * y**power, ((1, 0), (0, 0))), axis=0) for power in range(3))
    size, first, second = (total[count:] - total[:-count] for total in totals)
    spread = np.sum(second - first**2 / np.maximum(size, 1), axis=1)
    return np.arange(count) + int(np.argmax(spread))


def _restarts(horizon: float | None) -> str:
    if horizon is None:
        return "The simulation never restarts from the measurements."
    return f"The simulation restarts from the measurements every {horizon:.3g} s."


def _table(design: Design, fit: Mapping[int, tuple[float | None, ...]]) -> Html:
    rows = (
        (mode_heading(design, mode), *("" if value is None else number(value, 3) for value in own))
        for mode, own in fit.items()
    )
    return table(("Mode", *signal_names(design)[0]), rows)

"""The report's section on the data: excitation, the account of rows, and noise."""

from collections.abc import Sequence

import numpy as np

from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment
from rectify_ros.data.persistency import assess
from rectify_ros.report.labels import mode_heading, signal_names
from rectify_ros.report.markup import (
    Html,
    bullets,
    folded,
    join,
    number,
    table,
    tag,
)

_NOISE = {"none": "round-off only", "unknown": "too few samples to tell", "bounded": "as bounded"}


def data_section(design: Design, experiment: Experiment | None, comparison: Sequence[str]) -> Html:
    """What was recorded, whether it excites every mode, and how noisy it is."""
    if experiment is None:
        hint = "No log was given. Name it after the design file to see how well it excites."
        return join(tag("p", hint, class_="quiet"), _fit(design))
    statuses = assess(experiment)
    head = ("Mode", "Informative", "Transitions", "Fragments", "Rank of [X; U]", "Hankel rank")
    rows = [
        (
            mode_heading(design, status.mode, experiment.mode_names.get(status.mode)),
            "yes" if status.informative else tag("span", "no", class_="bad"),
            f"{status.transitions:,}",
            f"{status.fragments:,}",
            f"{status.rank} of {status.rank_needed}",
            f"{status.hankel_rank} of {status.hankel_needed}",
            number(status.condition, 3) if status.informative else "",
        )
        for status in statuses
    ]
    return join(
        table((*head, "Condition"), rows),
        tag(
            "p",
            "A mode is informative when [X; U] has full rank. A full mosaic-Hankel rank of the "
            "inputs is sufficient for that, not necessary. The condition number is free of units: "
            "near 1, every direction is excited alike.",
            class_="quiet",
        ),
        bullets(
            f"Mode {status.mode}: {status.missing or status.advice}"
            for status in statuses
            if status.missing or status.advice
        ),
        bullets(experiment.notes),
        tag("h3", "The design against this data") if comparison else "",
        tag("p", *comparison[:1]),
        bullets(comparison[1:]),
        _fit(design),
        folded("Range of each channel in the data", _ranges(experiment)),
    )


def _fit(design: Design) -> Html:
    """Return what the design found in the data that it was made from."""
    states = signal_names(design)[0]
    summary, levels = [], []
    first = "process" if design.grade == "certified" else "one-step error"
    for entry in design.modes:
        if (found := entry.evidence) is None:
            continue
        label = mode_heading(design, entry.id)
        noise = _NOISE.get(found.noise, found.noise)
        summary.append((label, f"{found.transitions:,}", f"{found.left_out:,}", noise))
        if found.noise == "estimated":
            for kind, sigma in ((first, found.process_noise), ("sensor", found.sensor_noise)):
                if sigma.any() or design.grade == "certified":
                    levels.append(
                        (join(label, f", {kind}"), *(number(value, 2) for value in sigma))
                    )
    if not summary:
        return Html()
    return join(
        tag("h3", "What the design was fitted to"),
        table(("Mode", "Transitions used", "Left out as wrong", "Noise"), summary),
        table(("Noise (1 \N{GREEK SMALL LETTER SIGMA})", *states), levels) if levels else "",
    )


def _ranges(experiment: Experiment) -> Html:
    names = (*experiment.state_names, *experiment.input_names)
    with np.errstate(all="ignore"):
        rows = [
            (name, *(number(measure(values)) for measure in (np.min, np.mean, np.max, np.std)))
            for name, values in zip(names, (*experiment.x.T, *experiment.u.T), strict=True)
        ]
    return table(("Channel", "Least", "Mean", "Largest", "Standard deviation"), rows)

"""What the transitions that were left out say: glitches, another plant, or a saturation."""

import numpy as np

from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.cleaning.clean_fit import Cleaned
from rectify_ros.identify.cleaning.informativity import channel_names

LONG_RUN = 10
"""This many wrong transitions in a row are a different plant, not a glitch."""


def unused(experiment: Experiment, mode: int, data: Cleaned) -> list[str]:
    """Return notes on the transitions that are right, and of no use."""
    label = experiment.mode_label(mode)
    diverged = (
        f"Mode {label} diverges in the log: {data.runaway} transitions are so far out that "
        "round-off hides the rest of the state, and were not used."
    )
    resting = f"Mode {label}: {data.resting} transitions at rest or repeated were not used."
    return [diverged] * bool(data.runaway) + [resting] * bool(data.resting)


def wrong_samples(experiment: Experiment, mode: int, data: Cleaned) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings about the transitions that were left out."""
    if not data.left_out:
        return [], []
    label, rows = experiment.mode_label(mode), data.samples.rows[~data.keep]
    times = ", ".join(f"{t:.10g}" for t in experiment.t[rows[:5]]) + ", ..." * (len(rows) > 5)
    notes = [
        f"Mode {label}: {data.left_out} of {len(data.samples)} transitions contradict the rest "
        f"and were left out as outliers (t = {times})."
    ]
    warnings = []
    before, after = experiment.mode[np.maximum(rows - 1, 0)], experiment.mode[rows + 1]
    switching = np.mean(experiment.mode[1:] != experiment.mode[:-1])
    if len(rows) >= 3 and np.mean((before != mode) | (after != mode)) > max(0.7, 4 * switching):
        notes.append(f"Mode {label}: most of them are at switches; the mode may be logged late.")
    runs = data.samples.run_lengths(~data.keep)
    length, start = runs.max(), data.samples.rows[runs.argmax()]
    if length >= LONG_RUN:
        warnings.append(
            f"Mode {label}: {length} transitions in a row from t = {experiment.t[start]:.10g} "
            "follow another plant. The design does not cover it; if it is a mode, label it."
        )
    elif (newest := int(data.keep[::-1].argmax())) >= LONG_RUN // 2:
        warnings.append(
            f"Mode {label}: its last {newest} transitions follow another plant. If the plant has "
            "changed, the design is for the one before; record it anew."
        )
    return notes, warnings


def saturation(experiment: Experiment, mode: int, data: Cleaned) -> list[str]:
    """Point out wrong transitions that are no glitches, because they are the largest ones."""
    if data.left_out < LONG_RUN or data.samples.run_lengths(~data.keep).max() >= LONG_RUN:
        return []
    sizes = np.abs(data.samples.z / data.samples.weight[:, None])[:, : data.samples.channels]
    extreme = np.mean(sizes[~data.keep] > np.quantile(sizes[data.keep], 0.95, axis=0), axis=0)
    return [
        f"In mode {experiment.mode_label(mode)} the residuals are large at the largest values of "
        f"the {channel_names(experiment, extreme > 0.8)}. The plant may saturate there, where the "
        "design does not hold."
    ] * bool((extreme > 0.8).any())

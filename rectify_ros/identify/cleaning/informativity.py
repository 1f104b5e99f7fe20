"""Do the right transitions determine each mode, with some to spare that show the noise?"""

from dataclasses import replace

import numpy as np

from rectify_ros.data.experiment import Experiment
from rectify_ros.data.persistency import assess
from rectify_ros.errors import NotInformativeError
from rectify_ros.identify.cleaning.clean_fit import Cleaned


def require_informative(experiment: Experiment, modes: dict[int, Cleaned]) -> None:
    """Raise unless the right transitions of every mode determine its plant."""
    lacking = [mode for mode, data in modes.items() if not data.informative]
    if not lacking:
        return
    statuses = {status.mode: status for status in assess(experiment)}
    causes = []
    for mode in lacking:
        status, data = statuses.get(mode), modes[mode]
        start = f"mode {experiment.mode_label(mode)} is not informative"
        if status is None:
            causes.append(f"{start}: no fragment of it is longer than the delay.")
        elif not status.informative:
            rank = f"rank [X; U] is {status.rank} of {status.rank_needed}"
            causes.append(f"{start}: {rank}. {status.missing}")
        elif data.fit.freedom < 0:
            causes.append(f"{start}: record at least {-data.fit.freedom} more transitions of it.")
        else:
            weakest = np.linalg.svd(data.fit.R / np.linalg.norm(data.fit.R, axis=0))[2][-1]
            names = channel_names(experiment, np.abs(weakest) > 1e-3)
            why = "an offset is fitted" if data.kept.has_constant else "repeats are left out"
            why = f"{data.left_out} wrong transitions are left out" if data.left_out else why
            causes.append(f"{start} once {why}: move the {names} independently in this mode.")
    raise NotInformativeError("\n".join(causes))


def with_short_modes(
    experiment: Experiment, data: dict[int, Cleaned]
) -> tuple[dict[int, Cleaned], list[str]]:
    """Take a mode without a spare transition to be exact, with a warning, if all others are."""
    short = [mode for mode, entry in data.items() if entry.fit.freedom == 0]
    others = [entry for mode, entry in data.items() if mode not in short]
    if short and not (others and all(entry.exact and not entry.left_out for entry in others)):
        causes = [_no_spare_sample(experiment, q, len(data[q].kept)) for q in short]
        raise NotInformativeError("\n".join(causes))
    return data | {mode: replace(data[mode], exact=True) for mode in short}, [
        f"Mode {experiment.mode_label(mode)} has no spare transition to show noise. It is "
        "taken to be exact because the other modes are."
        for mode in short
    ]


def _no_spare_sample(experiment: Experiment, mode: int, count: int) -> str:
    return (
        f"mode {experiment.mode_label(mode)} has just the {count} distinct transitions that any "
        "plant fits without error, so they say nothing about noise. Record at least one more, "
        "and many more if there is noise. Or bound the noise with --noise-bound, which is 0 for "
        "exact data."
    )


def channel_names(experiment: Experiment, chosen: np.ndarray) -> str:
    """Return words such as 'states x1, x2 and input u1'."""
    n, parts = experiment.state_size, []
    for kind, names, flags in (
        ("state", experiment.state_names, chosen[:n]),
        ("input", experiment.input_names, chosen[n:]),
    ):
        if found := [name for name, flag in zip(names, flags, strict=False) if flag]:
            parts.append(f"{kind}{'s' * (len(found) > 1)} {', '.join(found)}")
    return " and ".join(parts)

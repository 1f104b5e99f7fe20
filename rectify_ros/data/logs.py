"""The one way in for logs: files, text and arrays become an Experiment."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rectify_ros.data.experiment import Experiment
from rectify_ros.errors import InputError
from rectify_ros.files import read_text


def read_log(*paths: str | Path, dt: float | None = None, **columns: Any) -> Experiment:
    """Read the collector's CSV file."""
    return parse_log(read_text(paths[0]), str(paths[0]), dt)


def parse_log(text: str, source: str, dt: float | None = None) -> Experiment:
    """Read the text of the collector's CSV file; `source` names it in messages."""
    lines = [line for line in text.split("\n")[:-1] if line and not line.startswith("#")]
    if len(lines) < 3:
        raise InputError(f"{source} holds fewer than two rows")
    names = lines[0].strip().split(",")
    rows = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
    declared = re.search(r"^# dt: (\S+)", text, re.MULTILINE)
    t, fragment, mode = rows[:, :3].T
    dt = dt or (float(declared[1]) if declared else float(np.median(np.diff(t))))
    breaks = (np.diff(fragment) != 0) | (np.abs(np.diff(t) - dt) > 0.25 * dt)
    x, u = ([i for i, name in enumerate(names) if name[0] == letter] for letter in "xu")
    return Experiment(
        t=t,
        x=rows[:, x],
        u=rows[:, u],
        mode=mode.astype(np.int64),
        fragment=np.cumsum(np.r_[0, breaks]),
        dt=dt,
        state_names=tuple(names[i] for i in x),
        input_names=tuple(names[i] for i in u),
        sources=(source,),
    )

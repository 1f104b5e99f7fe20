"""A recorded run, with the set points that were commanded in it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.files import open_text
from rectify_ros.logs.bag_file import is_bag
from rectify_ros.logs.read import read_log


def read_run(path: str | Path, design: Design, **options: Any) -> tuple[Experiment, Array | None]:
    """Return the run, and each row's set point if the file ends with the columns V, r1, r2, ...

    The options are those of `read_log`.
    """
    run, n = read_log(path, **options, like=design), design.state_size
    columns = default_names("r", n)
    if is_bag(path) or run.state_size != n or _header(path)[-n - 1 :] != ("V", *columns):
        return run, None
    both = read_log(path, **{**options, "state": (*run.state_names, *columns)}, like=design)
    return replace(both, x=both.x[:, :n], state_names=run.state_names), both.x[:, n:]


def _header(path: str | Path) -> tuple[str, ...]:
    with open_text(path) as lines:
        first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    return tuple(cell.strip(' "\r\n') for cell in first.replace(";", ",").split(","))

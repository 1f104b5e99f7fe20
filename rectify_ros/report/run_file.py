"""A recorded run, with the set points that were commanded in it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.files import open_text
from rectify_ros.logs.bag_file import is_bag
from rectify_ros.logs.cells import fold
from rectify_ros.logs.csv_file import CsvFile
from rectify_ros.logs.read import read_log


def read_run(path: str | Path, design: Design, **options: Any) -> tuple[Experiment, Array | None]:
    """Return the run, and each row's set point if the file has the columns V, r1, r2, ...

    The options are those of `read_log`.
    """
    run, n = read_log(path, **options, like=design), design.state_size
    columns = default_names("r", n)
    if not os.path.isfile(os.path.expanduser(path)) or is_bag(path):
        return run, None
    if run.state_size != n or not _has(path, ("V", *columns)):
        return run, None
    both = read_log(path, **{**options, "state": (*run.state_names, *columns)}, like=design)
    return replace(both, x=both.x[:, :n], state_names=run.state_names), both.x[:, n:]


def _has(path: str | Path, columns: tuple[str, ...]) -> bool:
    """Whether the file has all these columns. Without V, an r1 may well be a rate or a radius."""
    wanted = set(map(fold, columns))
    with open_text(path) as stream:
        layout = CsvFile(stream, str(path), lambda name: fold(name) in wanted).layout
    return wanted <= set(map(fold, layout.names))

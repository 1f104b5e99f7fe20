"""The arguments that every command which reads logs has in common."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from rectify_ros.cli.progress import progress
from rectify_ros.errors import InputError

if TYPE_CHECKING:
    from rectify_ros.certificate.design import Design
    from rectify_ros.data.experiment import Experiment

_OPTIONS = (
    *("state", "input", "mode", "mode_bands", "time", "start", "stop", "dt", "time_unit"),
    *("input_shift", "input_held", "interpolate", "all_runs", "params_file", "namespace"),
)


def add_data_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the positional DATA, and the options that say how to read it."""
    parser.add_argument(
        "data",
        nargs="+" if required else "*",
        metavar="DATA",
        help="CSV files or ROS 2 bags: several flights, or one file a topic",
    )
    group = parser.add_argument_group("reading logs")
    add = group.add_argument
    add("--state", metavar="A,B,...", help="state columns, or TOPIC:field (default: x1, x2, ...)")
    add("--input", metavar="C,D,...", help="input columns, or TOPIC:field (default: u1, u2, ...)")
    add("--mode", metavar="COL", help="column of the mode (default: mode), or auto to find them")
    add("--mode-bands", metavar="V1,V2,...", help="divide that column into modes; 1 is below V1")
    add("--time", metavar="COL", help="time column, or none with --dt (default: t, time, ...)")
    add("--from", dest="start", type=float, metavar="S", help="read from S s after the log's start")
    add("--to", dest="stop", type=float, metavar="S", help="read up to S s after the log's start")
    add("--dt", type=float, metavar="S", help="sample time: the log's own, or a multiple of it")
    add("--time-unit", metavar="UNIT", help="s, ms, us, ns, min, h, d or steps")
    add("--input-shift", type=float, default=0.0, metavar="S", help="add this to inputs' stamps")
    add("--input-held", action="store_true", help="an input lasts until the next, however late")
    add("--interpolate", action="store_true", help="interpolate states sampled at other instants")
    add("--all-runs", action="store_true", help="read every run of a recording, not only the last")
    add("--params-file", metavar="FILE", help="the nodes' parameter file, for bags")
    add("--namespace", metavar="NS", help="the namespace in which a bag was recorded")


def add_modes_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--modes", type=int, metavar="N", help="modes to find (default: chosen)")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those options as keywords of `read_log`."""
    return {name: getattr(args, name) for name in _OPTIONS}


def load_experiment(args: argparse.Namespace, design: "Design | None" = None) -> "Experiment":
    """Read DATA. With a `design`, its channels and mode ids are the default."""
    from rectify_ros.logs.read import read_log

    with progress("reading") as update:
        return read_log(*args.data, **reading_options(args), like=design, progress=update)


def check_output(output: str, inputs: list[str]) -> None:
    """Refuse a file that cannot be written, before the work is done."""
    path = os.path.realpath(os.path.expanduser(output))
    if path in (os.path.realpath(os.path.expanduser(name)) for name in inputs):
        raise InputError(f"cannot write {output}: it is one of the files to read")
    if os.path.isdir(path):
        raise InputError(f"cannot write {output}: it is a folder; name a file in it")
    if not os.path.isdir(os.path.dirname(path)):
        raise InputError(f"cannot write {output}: its folder does not exist")

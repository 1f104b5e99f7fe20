"""The arguments that every command which reads logs has in common."""

import argparse
from typing import TYPE_CHECKING

from rectify_ros.cli.progress import progress

if TYPE_CHECKING:
    from rectify_ros.data.experiment import Experiment


def add_data_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add the positional DATA, and the options that say how to read it."""
    parser.add_argument(
        "data",
        nargs="+" if required else "*",
        metavar="DATA",
        help="CSV files or ROS 2 bags: several flights, or one file a topic",
    )
    group = parser.add_argument_group("reading logs")
    group.add_argument("--state", metavar="A,B,...", help="state columns (default: x1, x2, ...)")
    group.add_argument("--input", metavar="C,D,...", help="input columns (default: u1, u2, ...)")
    group.add_argument("--mode", metavar="COL", help="column of the mode's id or name")
    group.add_argument("--time", metavar="COL", help="time column")
    group.add_argument("--dt", type=float, metavar="S", help="sample time in seconds")


def load_experiment(
    args: argparse.Namespace, design: object = None, paths: list[str] | None = None
) -> "Experiment":
    """Read the logs that the command line names."""
    from rectify_ros.data.logs import read_log

    with progress("reading"):
        return read_log(
            *(paths or args.data),
            state=args.state,
            input=args.input,
            mode=args.mode,
            time=args.time,
            dt=args.dt,
        )

"""Find the modes of a log without labels, and write it with them."""

import argparse
import io
from typing import TYPE_CHECKING

from rectify_ros.cli.data_arguments import (
    add_data_arguments,
    add_modes_argument,
    check_output,
    load_experiment,
)
from rectify_ros.cli.progress import progress
from rectify_ros.errors import InputError

if TYPE_CHECKING:
    from rectify_ros.data.experiment import Experiment
    from rectify_ros.identify.segmentation.labels import Segmentation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_modes_argument(parser)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the labelled log")
    parser.add_argument("--angles", metavar="A,B", help="measurements in radians that wrap at 2 pi")


def run(args: argparse.Namespace) -> int:
    from rectify_ros.data.angles import unwrapped
    from rectify_ros.design.names import positions
    from rectify_ros.files import write_atomic
    from rectify_ros.identify.segmentation.search import segment
    from rectify_ros.parameters.options import DesignOptions

    if args.mode not in (None, "auto") or args.mode_bands:
        raise InputError("segment finds the modes itself; leave out --mode and --mode-bands")
    check_output(args.output, args.data)
    args.mode = "auto"
    log = load_experiment(args)
    angles = positions(log.state_names, DesignOptions(angles=args.angles).angles or (), "--angles")
    with progress("segmenting") as update:
        found = segment(unwrapped(log, angles), args.modes, update)
    write_atomic(args.output, _labelled(log, found))
    print(*log.notes, *found.notes, f"Wrote {args.output}.", sep="\n")
    return 0


def _labelled(log: "Experiment", found: "Segmentation") -> str:
    """Return the log in the data format, with every digit."""
    from rectify_ros.data.experiment import default_names
    from rectify_ros.logs.layout import FORMAT
    from rectify_ros.logs.request import DOUBT

    text = io.StringIO()
    text.write(f"# rectify_ros data format {FORMAT}\n# dt: {float(log.dt)!r}\n")
    text.write(f"# state columns: {'; '.join(log.state_names)}\n")
    text.write(f"# input columns: {'; '.join(log.input_names)}\n")
    signals = default_names("x", log.state_size) + default_names("u", log.input_size)
    text.write(",".join(("t", "fragment", "mode", *signals, DOUBT)) + "\n")
    columns = log.t, log.fragment, found.labels, *log.x.T, *log.u.T, found.doubtful.astype(int)
    for row in zip(*(column.tolist() for column in columns), strict=True):
        text.write(",".join(map(repr, row)) + "\n")
    return text.getvalue()

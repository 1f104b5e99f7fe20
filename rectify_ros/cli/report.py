"""Write one self-contained HTML page about a design."""

import argparse
import os

from rectify_ros.cli.data_arguments import add_data_arguments, load_experiment
from rectify_ros.cli.progress import progress
from rectify_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="the design file")
    add_data_arguments(parser, required=False)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html", help="the page")
    parser.add_argument(
        "--run",
        metavar="LOG",
        help="a log taken under this design's control, to plot in place of a simulation",
    )


def run(args: argparse.Namespace) -> int:
    from rectify_ros.certificate.file import read_design
    from rectify_ros.report.page import write_report

    for path in filter(None, (args.design, *args.data, args.run)):
        if os.path.realpath(path) == os.path.realpath(args.output):
            raise InputError(f"the report would overwrite {path}; give -o another name")
    design = read_design(args.design)
    experiment = load_experiment(args, design) if args.data else None
    regulated = load_experiment(args, design, paths=[args.run]) if args.run else None
    with progress("drawing"):
        opening = write_report(args.output, design, experiment, regulated)
    print(opening.headline)
    print(f"wrote {args.output}")
    return 0

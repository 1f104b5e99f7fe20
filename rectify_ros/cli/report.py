"""Write one self-contained HTML page about a design."""

import argparse
import os
import sys

from rectify_ros.cli.data_arguments import add_data_arguments, load_experiment, reading_options
from rectify_ros.cli.progress import progress
from rectify_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="the design file")
    add_data_arguments(parser, required=False)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.html", help="the page")
    parser.add_argument(
        "--run",
        metavar="LOG",
        help="a log taken under this design's control, to plot with V and its set points",
    )


def run(args: argparse.Namespace) -> int:
    from rectify_ros.certificate.file import read_design
    from rectify_ros.report.page import write_report
    from rectify_ros.report.run_file import read_run

    for path in filter(None, (args.design, *args.data, args.run)):
        if os.path.realpath(path) == os.path.realpath(args.output):
            raise InputError(f"the report would overwrite {path}; give -o another name")
    design = read_design(args.design)
    experiment = load_experiment(args, design) if args.data else None
    regulated = setpoints = None
    if args.run:
        # A range that was chosen for DATA says nothing about another log.
        options = reading_options(args) | ({"start": None, "stop": None} if args.data else {})
        with progress("reading") as update:
            regulated, setpoints = read_run(args.run, design, **options, progress=update)
    with progress("drawing"):
        opening = write_report(args.output, design, experiment, regulated, setpoints)
    print(opening.headline, flush=True)
    if opening.tone == "failed":
        print(opening.text, *opening.caveats, sep="\n", flush=True)
        print(
            "warning: the design is refuted. The exit code only says that the page was written; "
            "`rectify verify` fails on such a design.",
            file=sys.stderr,
        )
    print(f"wrote {args.output}")
    return 0

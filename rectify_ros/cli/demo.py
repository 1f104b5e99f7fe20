"""Learn and regulate a simulated plant, with the real nodes as separate processes."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        default="uav",
        help="uav (default), random6, detect (no mode topic), fault (a rotor fails in flight), "
        "arm (needs MuJoCo) or cessna (needs JSBSim)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("rectify_out"),
        metavar="DIR",
        help="folder for the results (default: rectify_out); earlier ones are kept, renamed",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument(
        "--params-file", type=Path, metavar="FILE", help="parameters on top of the demo's own"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=300.0,
        metavar="S",
        help="give up after this many seconds (default: 300)",
    )


def run(args: argparse.Namespace) -> int:
    from rectify_ros.cli.demo_run import conclude, fly
    from rectify_ros.resources import demo_file

    files = [demo_file(args.name), *filter(None, [args.params_file])]
    conclude(args.out, fly(files, args.out, args.seed, args.timeout))
    return 0

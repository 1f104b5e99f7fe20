"""Write a commented parameter file for a plant of your own."""

import argparse
import json
import textwrap
from pathlib import Path

from rectify_ros.errors import InputError

_INTRODUCTION = """\
# Parameters of all rectify_ros nodes. Those commented out show their defaults.
#   ros2 launch rectify_ros pipeline.launch.py params_file:=THIS_FILE
# Nothing is learned until excitation.amplitude is above 0, or something else moves the plant.
/**:
  ros__parameters:"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("rectify.yaml"),
        metavar="FILE",
        help="default: rectify.yaml; an existing file is never replaced",
    )
    parser.add_argument("--states", default="2", metavar="N", help="number of states (default: 2)")
    parser.add_argument("--inputs", default="1", metavar="M", help="number of inputs (default: 1)")
    parser.add_argument("--modes", default="1", metavar="IDS", help="such as 1,2,3 (default: 1)")
    parser.add_argument("--dt", default="0.05", metavar="S", help="sample time (default: 0.05)")


def run(args: argparse.Namespace) -> int:
    from rectify_ros.files import write_atomic
    from rectify_ros.parameters.settings import complete_plant, settings_for
    from rectify_ros.parameters.table import GROUPS

    given = {"state_size": args.states, "input_size": args.inputs, "dt": args.dt}
    settings = settings_for("controller", {**given, "modes": args.modes.split(",")})
    complete_plant(settings)
    chosen = {name: settings[name] for name in (*given, "modes", "excitation.amplitude")}
    if args.output.exists():
        raise InputError(f"{args.output} exists; remove it, or name another file with -o")
    lines = [_INTRODUCTION]
    for title, specs in GROUPS.items():
        if title == "Simulating":
            continue
        lines.append(f"\n    # ===== {title} =====")
        for spec in specs:
            choices = f" One of: {', '.join(spec.choices)}." if spec.choices else ""
            lines += [
                "",
                *(f"    # {line}" for line in textwrap.wrap(spec.description + choices, 92)),
            ]
            value = json.dumps(chosen.get(spec.name, spec.default))
            lines.append(f"    {'' if spec.name in chosen else '# '}{spec.name}: {value}")
    write_atomic(args.output, "\n".join(lines) + "\n")
    print(f"Wrote {args.output}. Edit it, then run")
    print(f"  rectify doctor {args.output}")
    print(f"  ros2 launch rectify_ros pipeline.launch.py params_file:={args.output}")
    return 0

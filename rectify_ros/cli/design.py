"""Design gains from logs, and write the design file."""

import argparse
import json

from rectify_ros.cli.data_arguments import (
    add_data_arguments,
    add_modes_argument,
    check_output,
    load_experiment,
)
from rectify_ros.cli.progress import progress
from rectify_ros.cli.refusal import refusal_as_json

_OPTIONS = (
    "decay method max_gain setpoint seed delay decimate input_min input_max "
    "confidence noise noise_bound memory fit_horizon objective state_weights input_weights "
    "integral angles"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    add_modes_argument(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="where to write the design")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    add = parser.add_argument_group("what to design").add_argument
    add("--decay", type=float, metavar="A", help="factor per step on sqrt(V) (default: chosen)")
    add("--method", metavar="NAME", help="auto (default), rectify, approximate, lmi or paper")
    add("--objective", metavar="NAME", help="cost (default) or conditioning")
    add("--state-weights", type=_numbers, metavar="Q1,...", help="diagonal of Q (default: chosen)")
    add("--input-weights", type=_numbers, metavar="R1,...", help="diagonal of R (default: chosen)")
    add("--integral", metavar="A,B", help="measurements to hold exactly under a constant load")
    add("--eigenvalues", metavar="FILE", help="YAML that maps each mode id to its eigenvalues")
    add("--max-gain", type=float, metavar="G", help="bound on the spectral norm of every gain")
    add("--seed", type=int, metavar="N", help="seed of the search (default: 0)")
    add = parser.add_argument_group("the plant").add_argument
    add("--setpoint", type=_numbers, metavar="V1,...", help="state to hold; trims each mode")
    add("--angles", metavar="A,B", help="measurements in radians that wrap at 2 pi")
    add("--delay", type=int, metavar="N", help="samples before an input acts (default: found)")
    add("--decimate", type=_count, metavar="N", help="N times the log's sample time, or auto")
    add("--memory", type=_count, metavar="N", help="past samples that the law may use, or auto")
    add("--fit-horizon", type=float, metavar="S", help="restart the reported fit every S seconds")
    add("--input-min", type=_numbers, metavar="V1,...", help="lower input limit, one or each")
    add("--input-max", type=_numbers, metavar="V1,...", help="upper input limit, one or each")
    add = parser.add_argument_group("noise (estimated by default)").add_argument
    add("--confidence", type=float, metavar="P", help="over all modes (default: 0.99)")
    add("--noise", metavar="KIND", help="any (default), or process if states are measured exactly")
    add("--noise-bound", type=_numbers, metavar="V1,...", help="bound on each state's step error")


def run(args: argparse.Namespace) -> int:
    from rectify_ros.certificate.file import write_design
    from rectify_ros.certificate.file_keys import design_content
    from rectify_ros.design.pipeline import rectify
    from rectify_ros.design.summary import describe
    from rectify_ros.files import read_yaml
    from rectify_ros.parameters.options import DesignOptions

    with refusal_as_json(args.json, "certified"):
        options = {
            name: value for name in _OPTIONS.split() if (value := getattr(args, name)) is not None
        }
        if args.eigenvalues is not None:
            options["eigenvalues"] = read_yaml(args.eigenvalues) or {}
        # Mistakes that need no data should not wait for a long log to load.
        DesignOptions(**options)
        if args.output is not None:
            check_output(args.output, [*args.data, *filter(None, [args.eigenvalues])])
        experiment = load_experiment(args)
        if not args.json and experiment.notes:
            print(*experiment.notes, "", sep="\n", flush=True)
        with progress("designing") as update:
            design = rectify(experiment, modes=args.modes, progress=update, **options)
        if args.output is not None:
            write_design(args.output, design)
    if args.json:
        extra = {"certified": True, "output": args.output, "data_notes": experiment.notes}
        print(json.dumps({**extra, **design_content(design)}, indent=2))
    else:
        where = f"Wrote {args.output}." if args.output else "Nothing was written; use -o FILE."
        print(f"{describe(design)}\n\n{where}")
    return 0


def _count(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number nor auto") from None


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip("[] ").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a list of numbers like 1,-0.5") from None

"""Listen to the topics that a parameter file names, and say what is in the way."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rectify_ros.errors import InputError, RectifyError

if TYPE_CHECKING:
    from rectify_ros.parameters.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("params_file", type=Path, metavar="PARAMS.yaml")
    parser.add_argument("--namespace", default="", metavar="NS", help="that of the nodes")
    parser.add_argument(
        "--seconds", type=float, default=5.0, metavar="S", help="how long to listen (default: 5)"
    )


def run(args: argparse.Namespace) -> int:
    from rectify_ros.nodes.entry import import_rclpy

    if not 0 < args.seconds <= 3600:
        raise InputError(f"--seconds must be above 0 and at most 3600, but is {args.seconds:g}")
    import_rclpy()
    from rectify_ros.nodes.doctor import Doctor, own_node

    namespace = "/".join(["", *filter(None, args.namespace.split("/"))])
    settings, problems, notes = _examine(args.params_file, namespace)
    with own_node(namespace) as node:
        doctor = Doctor(node, settings)
        print(f"Listening for {args.seconds:g} s.\n", flush=True)
        doctor.listen(args.seconds)
        problems += doctor.problems()
        print("\n".join(doctor.topics()), end="\n\n")
        doctor.loop.close()
    for title, texts in (("note", notes), ("problem", problems)):
        for text in texts:
            print(f"{title}: {text}")
    if not problems:
        print("Nothing is in the way.")
    return RectifyError.exit_code if problems else 0


def _examine(path: Path, namespace: str) -> tuple["Settings", list[str], list[str]]:
    """Return the settings to listen with, and the problems and notes that need no listening."""
    from rectify_ros.certificate.file import read_design
    from rectify_ros.nodes.declaration import read_settings
    from rectify_ros.parameters.settings import complete_plant, each, misspellings, positions
    from rectify_ros.parameters.sources import read_parameter_file
    from rectify_ros.runtime.designs import adopt_plant, renumbered
    from rectify_ros.runtime.regulator import Regulator

    roles = ("designer", "collector", "controller")
    sections = [read_parameter_file(path, f"{namespace}/rectify_{role}") for role in roles]
    given = {name: value for section in sections for name, value in section.items()}
    settings = {name: value for role in roles for name, value in read_settings(role, given).items()}
    design = None
    if settings["design_file"]:
        adopt_plant(settings, design := read_design(Path(settings["design_file"]).expanduser()))
    complete_plant(settings)
    unknown = misspellings(given)
    problems = [text for text in unknown if "did you mean" in text]
    notes = [text for text in unknown if text not in problems]
    try:
        each(settings, "excitation.amplitude", settings["input_size"])
        positions(settings, "integral")
        angles = positions(settings, "state.angles") + (design.angles if design else ())
        regulator = Regulator(settings)
        notes += filter(None, [regulator.excitation.warning])
        if design is not None:
            regulator.designs.offer(renumbered(design, settings))
        notes += [
            f"{field} wraps at pi; if the robot turns that far, add it to state.angles"
            for i, field in enumerate(settings["state.fields"])
            if field.endswith((".yaw", ".roll")) and i not in angles
        ]
    except RectifyError as error:
        problems.append(str(error))
    if design is None and not any(settings["excitation.amplitude"]):
        notes.append(
            "nothing is learned until excitation.amplitude is above 0, or another node drives"
        )
    return settings, problems, notes

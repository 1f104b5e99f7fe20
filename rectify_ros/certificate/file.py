"""The design file: YAML whose floats round-trip exactly."""

from pathlib import Path
from typing import Any

import yaml

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.file_keys import design_content
from rectify_ros.certificate.file_parsing import design_from
from rectify_ros.errors import InputError
from rectify_ros.files import EXPONENT_FLOAT, parse_yaml, read_text, write_atomic

_HEADER = "# rectify_ros design: u = u_trim + F z, V = 1/2 z' P z, z = [x - x_trim; the past]\n"


def read_design(path: str | Path) -> Design:
    """Load the design file at `path`."""
    return parse_design(read_text(path), str(path))


def write_design(path: str | Path, design: Design) -> None:
    """Replace `path` with `design`, in one step."""
    write_atomic(path, dump_design(design))


def dump_design(design: Design) -> str:
    """Return the text of the design file."""
    content = design_content(design)
    return _HEADER + yaml.dump(
        content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100
    )


def parse_design(text: str, source: str = "the design") -> Design:
    """Read a design from `text`; `source` names it in messages. This checks form, not truth."""
    content = parse_yaml(text, source)
    try:
        return design_from(content)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Writes a row of numbers on one line, and everything else as a block."""

    def represent_row(self, items: list[Any]) -> yaml.Node:
        flow = not any(isinstance(item, str | list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flow)


_Dumper.add_representer(list, _Dumper.represent_row)
_Dumper.add_implicit_resolver(*EXPONENT_FLOAT)

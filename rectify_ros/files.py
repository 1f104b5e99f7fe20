"""Reading YAML and writing files without losing anything."""

import os
import tempfile
from pathlib import Path
from typing import Any

import yaml

from rectify_ros.errors import InputError


def read_text(path: str | Path) -> str:
    """Return the text of a small file, such as a design or a parameter file."""
    try:
        return Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def parse_yaml(text: str, source: str) -> Any:
    """Parse YAML `text`; `source` names it in messages."""
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {error}") from None


def read_yaml(path: str | Path) -> Any:
    """Parse the YAML file at `path`."""
    return parse_yaml(read_text(path), str(path))


def write_atomic(path: str | Path, content: str | bytes) -> None:
    """Replace `path` in one step: a reader, or a crash, sees the old file or the new one."""
    path = Path(path)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".rectify-") as scratch:
            draft = Path(scratch, "draft")
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def set_aside(path: Path) -> Path | None:
    """Rename an existing `name.ext` to the first free `name.N.ext`, and return that path."""
    if not path.exists():
        return None
    number = 1
    while (kept := path.with_name(f"{path.stem}.{number}{path.suffix}")).exists():
        number += 1
    try:
        return path.rename(kept)
    except OSError as error:
        raise InputError(f"cannot move {path} aside: {error.strerror}") from None

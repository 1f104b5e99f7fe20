"""Opening text in any encoding, reading YAML within limits, and writing without loss."""

import codecs
import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import yaml

from rectify_ros.errors import InputError

MAX_TEXT = 16_000_000
"""Characters in a YAML file."""
MAX_DEPTH = 32
MAX_VALUES = 1_000_000
"""Values in a YAML file, with every alias expanded."""
MAX_SCALAR = 100_000

EXPONENT_FLOAT = (
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$|[-+]\.\d+$", re.ASCII),
    list("-+.0123456789"),
)
"""A resolver for `5e-06`, `1.0e3` and `-.5`, which YAML 1.1 takes for text."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it with gunzip",
    b"ULog\x01": "a PX4 log; convert it with ulog2csv",
    b"#ROSBAG V": "a ROS 1 bag; convert it with rosbags-convert",
    b"\x93NUMPY": "a numpy array; load it in Python and pass it to from_arrays",
    b"MATLAB 5.0 MAT": "a MATLAB file; save the table as CSV",
}


@contextmanager
def reading(source: str | Path) -> Iterator[None]:
    """Turn a failure to read `source` into a message."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {source}: {cause}") from None


def open_text(path: str | Path) -> TextIO:
    """Open UTF-8, UTF-16 or UTF-32 text. Bytes that are not UTF-8 come as lone surrogates."""
    with reading(path):
        file = open(os.path.expanduser(path), "rb")  # noqa: SIM115 - the caller closes it
        start = file.peek(64)[:64]
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            file.close()
            raise InputError(f"{path} is not text: it is {kind}")
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if not encoding and len(start) > 3 and not any(start[high::2]) and all(start[low::2]):
            encoding = name
    return io.TextIOWrapper(
        file, encoding or "utf-8-sig", errors="replace" if encoding else "surrogateescape"
    )


def read_text(path: str | Path) -> str:
    """Return the text of a small file, such as a design or a parameter file."""
    with open_text(path) as file, reading(path):
        text = file.read(MAX_TEXT + 1)
    _check_size(text, str(path))
    if stray := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; save the file as UTF-8")
    return text


def parse_yaml(text: str, source: str) -> Any:
    """Parse YAML `text`; `source` names it in messages."""
    _check_size(text, source)
    try:
        _check_structure(text, source)
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cause = ", ".join(filter(None, (error.context, error.problem)))
        if mark and "\t" in "".join(text.splitlines()[mark.line : mark.line + 1]):
            cause += " (indent with spaces, not tabs)"
        elif mark and "\xa0" in "".join(text.splitlines()[: mark.line + 1][-2:]):
            cause += " (there is a no-break space here or in the line above)"
        raise InputError(f"{source} is not valid YAML{place}: {cause:.300}") from None
    # PyYAML lets these escape for an impossible date, or a value that does not fit its tag.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{source} is not valid YAML: {cause:.300}") from None


def read_yaml(path: str | Path) -> Any:
    """Parse the YAML file at `path`."""
    return parse_yaml(read_text(path), str(path))


def write_atomic(path: str | Path, content: str | bytes) -> None:
    """Replace `path` in one step: a reader, or a crash, sees the old file or the new one."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    target = Path(os.path.expanduser(path))
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
            target.write_bytes(data)
            return
        target = Path(os.path.realpath(target))
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".rectify-") as scratch:
            draft = Path(scratch, "draft")
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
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


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Refuses a key that stands twice, where PyYAML would keep the later value in silence."""

    def construct_mapping(self, node: yaml.Node, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"the key {key.value!r} stands twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(*EXPONENT_FLOAT)


def _check_size(text: str, source: str) -> None:
    if len(text) > MAX_TEXT:
        raise InputError(f"{source} is too large: the limit is {MAX_TEXT // 10**6} MB")


def _check_structure(text: str, source: str) -> None:
    """Measure the document from its events, before anything is built or any alias expanded."""
    values = 0
    anchors: dict[str | None, tuple[int, int]] = {}  # the values and the depth that each stands for
    opened: list[tuple[str | None, int]] = []  # anchor, and the count of values at its start
    deepest = [0]  # how deep the nesting has gone, inside each open collection
    for event in yaml.parse(text, _Loader):
        cause = None
        if isinstance(event, yaml.ScalarEvent):
            values += 1
            if len(event.value) > MAX_SCALAR:
                cause = f"a value is too long: the limit is {MAX_SCALAR:,} characters"
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            deepest.append(len(opened))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, start), depth = opened.pop(), deepest.pop()
            anchors[anchor] = (values - start, depth - len(opened))
            deepest[-1] = max(deepest[-1], depth)
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                cause = "an alias refers to itself"
            size, depth = anchors.get(event.anchor, (1, 0))
            values += size
            deepest[-1] = max(deepest[-1], len(opened) + depth)
        if deepest[-1] > MAX_DEPTH:
            cause = f"the nesting is too deep: the limit is {MAX_DEPTH} levels"
        elif values > MAX_VALUES:
            cause = f"there are too many values, aliases expanded: the limit is {MAX_VALUES:,}"
        if cause:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{source}, line {line}: {cause}")

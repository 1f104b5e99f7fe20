"""Undoes rosbag2's compression, which is zstd on each whole file or on each message."""

import importlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

MAGIC = b"\x28\xb5\x2f\xfd"
_BLOCK = 1 << 16


def unpack_file(source: Path, target: Path) -> bool:
    """Write as much as `source` holds. Return False if it is cut off."""
    with _library().open(source, "rb") as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(_BLOCK):
                plain.write(block)
        except EOFError:
            return False
    return True


def unpack_message(data: bytes) -> bytes:
    """Return a message's plain bytes. No CDR message starts like zstd, so the start decides."""
    if data.startswith(MAGIC):
        # A damaged one stays as it is, and then counts as a message that cannot be decoded.
        with suppress(_library().ZstdError):
            return bytes(_library().decompress(data))
    return data


@cache
def _library() -> Any:
    """Return Python's own zstd, or the one that came with rosbags."""
    for name in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return importlib.import_module(name)
    return importlib.import_module("zstandard")

"""Splits lines that all have the same shape into columns, as fast as the numpy at hand allows."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

# Before 1.23, loadtxt is written in Python, and slower than splitting the lines here.
_FAST_LOADTXT = np.lib.NumpyVersion(np.__version__) >= "1.23.0"


def split_block(
    lines: Sequence[str],
    mark: str | None,
    width: int,
    wanted: Collection[int],
    text: Collection[int],
) -> list[Any]:
    """Return the `wanted` columns: lists of cells for those in `text`, and else float arrays.

    Raises ValueError if a line has not `width` cells, or a cell is no number.
    """
    if _FAST_LOADTXT:
        # Naming every column makes numpy check the number of cells in each row.
        kinds = [
            (f"c{i}", "O" if i in text else "f8" if i in wanted else "U1") for i in range(width)
        ]
        table = np.loadtxt(lines, dtype=kinds, delimiter=mark, comments=None, ndmin=1)
        if len(table) != len(lines):
            raise ValueError("a line is blank")
        return [table[f"c{i}"].tolist() if i in text else table[f"c{i}"].copy() for i in wanted]
    rows = [line.split(mark) for line in lines]
    if set(map(len, rows)) != {width}:
        raise ValueError("the rows differ in length")
    cells = list(zip(*rows, strict=True))
    if any("_" in "".join(cells[i]) for i in wanted if i not in text):
        raise ValueError("Python would read 1_0 as 10")
    return [cells[i] if i in text else np.fromiter(map(float, cells[i]), float) for i in wanted]

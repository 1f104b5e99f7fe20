"""A last line without a line end: whole, or cut off when the logger stopped?"""

import re
from collections.abc import Sequence

from rectify_ros.logs.layout import Layout, is_comment, split


def may_be_torn(line: str, earlier: Sequence[str], layout: Layout, role: str | None) -> bool:
    """Whether `line` may have lost something that matters. `role` is that of the last column."""
    if not line.strip() or is_comment(line):
        return False
    width, cells = len(layout.names), split(line, layout.delimiter)
    if layout.recorded or len(cells) < width or line.count('"') % 2:
        return True
    rows = (split(row, layout.delimiter) for row in earlier)
    above = [row[-1].strip() for row in rows if len(row) == width and row[-1].strip()]
    last = cells[-1].strip()
    if role == "mode":
        return last not in above and any(cell.startswith(last) for cell in above)
    # An input there acts after the log's end. A state must look as complete as those above it.
    if role != "state" or not above:
        return False
    if any("e" in cell.lower() for cell in above) and not re.search(r"[eE][-+]\d\d", last):
        return True
    return _decimals(last) < max(1, sorted(map(_decimals, above))[len(above) // 5])


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)", cell)
    return len(match[1]) if match else 0

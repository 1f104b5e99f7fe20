"""The comments that divide a recording into runs, one for each publisher of the state.

Nothing in the numbers proves that earlier rows are of the plant at hand: they may come from a
rehearsal, or from another robot of the same size. So they count only if the user says so.
"""

_START = "# run of publisher "
_SAME = " (same plant as in all earlier runs)"


def run_mark(publisher: str, same_plant: bool) -> str:
    """Return the line that goes before a run's first row."""
    return f"{_START}{publisher or 'unknown'}{_SAME * same_plant}\n"


def is_run_mark(line: str) -> bool:
    return line.startswith(_START)


def vouches(mark: str) -> bool:
    """Whether a mark says that all rows before it are of its plant too."""
    return _SAME in mark

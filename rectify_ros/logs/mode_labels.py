"""Modes as a log gives them: whole numbers, or names that get ids."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.logs.account import Account
from rectify_ros.logs.bands import HINT
from rectify_ros.logs.cells import clean_name, fold, is_missing, parse_number, quoted
from rectify_ros.size_limits import MAX_MODES

_FIRST_CODE = 2.0**40
"""Names travel among the numbers as codes from here on, far above every valid id."""


class ModeCodes:
    """The names met in all sources of one call, so that a name has the same id in each."""

    def __init__(self) -> None:
        self._by_cell: dict[str, float] = {}
        self._by_key: dict[str, float] = {}
        self._names: list[str] = []
        self._listed: dict[int, str] = {}

    def of_names(self, names: Mapping[int, str], ids: np.ndarray, *, binding: bool) -> np.ndarray:
        """Return codes for a source's own `ids`. `binding` ones yield only to a design's."""
        codes = np.zeros(len(ids), dtype=np.int64)
        for mode, name in names.items():
            codes[ids == mode] = self._name_code(clean_name(name))
        self._listed |= dict(names) if binding else {}
        return codes

    def encode(self, cells: Sequence[str], source: str, decimal: str | None = None) -> Array:
        """Return each cell's number, or the code of its name; NaN where it has neither."""
        if len(self._by_cell) > 100 * MAX_MODES:
            self._by_cell.clear()
        for cell in dict.fromkeys(cells):
            if cell not in self._by_cell:
                self._by_cell[cell] = self._code(cell, source, decimal)
        return np.fromiter(map(self._by_cell.__getitem__, cells), float, len(cells))

    def check(self, values: Array, account: Account, column: str, hint: str = "") -> None:
        """Refuse a column that mixes names and numbers, or whose numbers are no ids."""
        named = (values >= _FIRST_CODE) & (values < _FIRST_CODE + len(self._names))
        numeric = np.isfinite(values) & ~named
        wrong = (values != np.round(values)) | (numeric & (np.abs(values) >= 2**31))
        if (wrong := wrong & np.isfinite(values)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{account.source}, {account.place(row)}: the mode in {column} is "
                f"{values[row]:g}; it must be a name or a whole number of 32 bits{hint}"
            )
        if named.any() and numeric.any():
            row = int(named.argmax())
            raise InputError(
                f"{account.source}, {account.place(row)}: the mode in {column} is the name "
                f"{quoted(self._names[int(values[row] - _FIRST_CODE)])}, but a number in "
                f"{account.place(int(numeric.argmax()))}; use names or numbers throughout"
            )

    def resolve(
        self, codes: np.ndarray, known: Mapping[int, str]
    ) -> tuple[np.ndarray, dict[int, str]]:
        """Return ids for `codes`, and their names: as in `known`, else by the alphabet from 1."""
        present, inverse = np.unique(codes, return_inverse=True)
        if len(present) > MAX_MODES:
            raise InputError(
                f"the data has {len(present):,} modes; the limit is {MAX_MODES}. {HINT}"
            )
        if not len(present) or present[-1] < _FIRST_CODE:
            return codes, {}
        if present[0] < _FIRST_CODE:
            raise InputError("some files name their modes and others number them; use one way")
        names = [self._names[int(code - _FIRST_CODE)] for code in present]
        ids = {fold(name): mode for mode, name in (known or self._listed).items()}
        for key in sorted(set(map(fold, names)) - ids.keys()):
            ids[key] = max(ids.values(), default=0) + 1
        chosen = [ids[fold(name)] for name in names]
        return np.array(chosen)[inverse], dict(sorted(zip(chosen, names, strict=True)))

    def _code(self, cell: str, source: str, decimal: str | None) -> float:
        name = clean_name(cell[:200])
        # 'none' is a good name for the mode without a fault.
        if fold(name) != "none":
            if is_missing(name):
                return math.nan
            try:
                return parse_number(name, decimal)
            except ValueError:
                pass
        if fold(name) not in self._by_key and len(self._names) > MAX_MODES:
            raise InputError(
                f"{source} names more modes than the limit of {MAX_MODES}, such as "
                f"{quoted(name)}. Is the mode column the right one?"
            )
        return self._name_code(name)

    def _name_code(self, name: str) -> float:
        if fold(name) not in self._by_key:
            self._by_key[fold(name)] = _FIRST_CODE + len(self._names)
            self._names.append(name)
        return self._by_key[fold(name)]

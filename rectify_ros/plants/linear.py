"""A switched linear plant given by its matrices: a packaged example, or a user's YAML file."""

from dataclasses import dataclass
from pathlib import Path

from rectify_ros.arrays import Array, checked_array
from rectify_ros.errors import InputError
from rectify_ros.files import read_yaml

_FOLDER = Path(__file__).parent


@dataclass(frozen=True, eq=False)
class LinearPlant:
    """x[k+1] = A[q] x[k] + B[q] u[k], where q is a mode id. C x is measured."""

    dt: float
    A: dict[int, Array]
    B: dict[int, Array]
    C: Array | None = None
    """None if the whole state is measured."""

    @property
    def modes(self) -> tuple[int, ...]:
        return tuple(self.A)

    @property
    def state_size(self) -> int:
        return int(self.B[self.modes[0]].shape[0])

    @property
    def input_size(self) -> int:
        return int(self.B[self.modes[0]].shape[1])


def example_names() -> list[str]:
    """Return the names of the packaged linear plants."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_plant(name: str) -> LinearPlant:
    """Load the packaged example `name`, or else the YAML file at that path."""
    path = _FOLDER / f"{name}.yaml" if name in example_names() else Path(name).expanduser()
    if not path.is_file():
        raise InputError(
            f"plant '{name}' is neither a file nor an example ({', '.join(example_names())})"
        )
    content = read_yaml(path)
    try:
        return _parse(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(content: object) -> LinearPlant:
    if not isinstance(content, dict) or "dt" not in content or "modes" not in content:
        raise InputError("a plant file needs the keys 'dt' and 'modes'")
    if (version := content.get("format", 1)) not in (1, 2):
        raise InputError(f"plant format {version} is unknown; this version reads 1 and 2")
    if "C" in content and version == 1:
        raise InputError("a file with 'C' needs 'format: 2', or older versions would ignore C")
    dt = float(checked_array("dt", content["dt"], ()))
    if dt <= 0:
        raise InputError(f"dt must be positive, but is {dt:g}")
    if not isinstance(content["modes"], list) or not content["modes"]:
        raise InputError("'modes' must be a list with one entry for each mode")
    A: dict[int, Array] = {}
    B: dict[int, Array] = {}
    shape: tuple[int | None, ...] = (None, None)
    for position, entry in enumerate(content["modes"], start=1):
        if not isinstance(entry, dict) or "A" not in entry or "B" not in entry:
            raise InputError(f"entry {position} of 'modes' needs the matrices 'A' and 'B'")
        if "C" in entry and version > 1:
            raise InputError("'C' serves all modes, so it belongs beside 'dt'")
        mode = entry.get("id", position)
        if type(mode) is not int or abs(mode) >= 2**31 or mode in A:
            raise InputError(f"mode id {mode!r} must be a 32-bit integer that no other mode has")
        B[mode] = checked_array(f"B of mode {mode}", entry["B"], shape)
        shape = B[mode].shape
        A[mode] = checked_array(f"A of mode {mode}", entry["A"], (shape[0], shape[0]))
        if not B[mode].size:
            raise InputError(f"B of mode {mode} has no column")
    C = checked_array("C", content["C"], (None, shape[0])) if "C" in content else None
    return LinearPlant(dt, A, B, C)

"""What the designer knows of the controller's design under `mode.learn`, and so what it lacks."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rectify_ros.certificate.file import parse_design
from rectify_ros.errors import RectifyError
from rectify_ros.files import read_text
from rectify_ros.nodes.offers import EXTENDS, design_id
from rectify_ros.runtime.designs import renumbered


class _Known(NamedTuple):
    text: str
    ids: set[int]


class KnownModes:
    """`settings` are the designer's."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.heard = not settings["mode.learn"]
        """Whether there is no need to wait for the controller's word."""
        self._active = self._published = _Known("", set())

    @property
    def design(self) -> str:
        """The text of the design whose modes must all be kept; empty while none is active."""
        return self._widest.text

    def note_active(self, text: str) -> None:
        """Hear which design the controller uses; it sends no text if there is none."""
        self._active, self.heard = self._read(text), True

    def note_published(self, text: str) -> None:
        if self._settings["mode.learn"]:
            self._published = self._read(text)

    def new_mode(self, recorded: Collection[int]) -> int | None:
        """Return the recorded mode that neither the active nor the published design has."""
        if not self._active.ids:
            return None
        mode = max(self._active.ids) + 1
        return mode if mode in recorded and mode not in self._widest.ids else None

    def covers(self, mode: int) -> bool:
        """Whether a design that is not for a new mode should use the data of `mode`."""
        if not self._settings["mode.learn"]:
            return True
        return mode in (self._widest.ids or self._settings["modes"] or (1,))

    def extension_in(self, path: Path) -> str:
        """Return the design in `path` if it was learned on top of the active one."""
        with suppress(RectifyError):
            text = read_text(path)
            ancestors = parse_design(text).provenance.get(EXTENDS)
            if isinstance(ancestors, list) and design_id(self._active.text) in ancestors:
                return text
        return ""

    @property
    def _widest(self) -> _Known:
        waits = self._active.ids and self._published.ids > self._active.ids
        return self._published if waits else self._active

    def _read(self, text: str) -> _Known:
        if not text:
            return _Known("", set())
        design = renumbered(parse_design(text, "the active design"), self._settings)
        return _Known(text, {entry.id for entry in design.modes})

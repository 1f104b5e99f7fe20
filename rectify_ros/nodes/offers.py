"""The designs that a controller is offered, and what an operator must know before applying one."""

import hashlib
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

from rectify_ros.certificate.design import Design
from rectify_ros.certificate.file import parse_design
from rectify_ros.errors import InputError, RectifyError
from rectify_ros.runtime.designs import Designs, renumbered

IMPROVES = "improves"
"""The key in `provenance` of a design that nobody asked for: the id of the one that it beats."""
EXTENDS = "extends"
"""The key in `provenance` for the ids of the designs on top of which one was learned in flight."""


def design_id(text: str) -> str:
    """Return a short name for a design: the start of what `sha256sum design.yaml` prints."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


class Offers:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.rejection = ""
        """Why the last design that came was refused."""
        self.replacement = ""
        """Says so if the design on offer has pushed out one that was waiting."""
        self.unreviewed = False
        """Whether it did that unasked, so that the operator may have read the other."""
        self._texts: WeakKeyDictionary[Design, str] = WeakKeyDictionary()

    def text(self, design: Design | None) -> str:
        """Return the file that `design` was read from; nothing for none."""
        return "" if design is None else self._texts[design]

    def name(self, design: Design) -> str:
        return design_id(self.text(design))

    def read(self, text: str, source: str) -> Design:
        design = renumbered(parse_design(text, source), self._settings)
        self._texts[design] = text
        return design

    def take(self, text: str, designs: Designs, review: bool) -> bool:
        """Put the design in `text` on offer, and tell whether it was accepted."""
        waiting = designs.offered
        try:
            designs.offer(design := self.read(text, "the design on offer"))
        except RectifyError as error:
            self.rejection = f"rejected a design: {error}"
            return False
        self.rejection = ""
        if waiting is None or not review:
            self.replacement, self.unreviewed = "", False
        elif (old := self.name(waiting)) != (new := self.name(design)):
            self.replacement = f"design {new} has replaced design {old}, which was on offer"
            self.unreviewed = IMPROVES in design.provenance
        return True

    def apply(self, designs: Designs) -> str:
        """Activate the design on offer, and say what has happened."""
        if designs.offered is None and self.rejection:
            raise InputError(f"no design is on offer; {self.rejection}")
        if designs.offered is not None and self.unreviewed:
            self.unreviewed = False
            raise InputError(f"not applied: {self.replacement}. Review it, and call again")
        designs.apply()
        replacement, self.replacement = self.replacement, ""
        if self.rejection:
            return f"an earlier offer is active; since then, {self.rejection}"
        return "; ".join(filter(None, ["the new design is active", replacement]))

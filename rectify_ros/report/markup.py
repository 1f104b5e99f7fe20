"""Building HTML in which text stays text: every plain string is escaped, wherever it came from."""

import base64
import html
from collections.abc import Iterable, Sequence

_EMPTY_TAGS = ("img", "source", "meta", "link")


class Html(str):
    """Markup that is finished. Only this module makes it from text."""


def join(*parts: str) -> Html:
    """Put text and markup one after the other."""
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(element: str, /, *children: str, **attributes: str) -> Html:
    """Return an element. Write `class_` for class and `http_equiv` for http-equiv."""
    opening = element + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    closing = "" if element in _EMPTY_TAGS else f"</{element}>"
    return Html(f"<{opening}>{join(*children)}{closing}")


def bullets(items: Iterable[str], **attributes: str) -> Html:
    """Return a list, or nothing if there is no item."""
    entries = [tag("li", item) for item in items]
    return tag("ul", *entries, **attributes) if entries else Html()


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """Return a table whose first column names the rows, and which scrolls if it is too wide."""
    top = tag("tr", *(tag("th", name, scope="col") for name in head))
    body = (
        tag("tr", tag("th", row[0], scope="row"), *(tag("td", cell) for cell in row[1:]))
        for row in rows
    )
    return tag("div", tag("table", tag("thead", top), tag("tbody", *body)), class_="scroll")


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    """Return a list of terms with their values."""
    return tag("dl", *(join(tag("dt", term), tag("dd", value)) for term, value in pairs))


def folded(summary: str, *children: str) -> Html:
    """Return content that opens on a click."""
    return tag("details", tag("summary", summary), *children)


def svg_address(svg: bytes) -> str:
    """Return an address that holds the picture itself."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def number(value: complex, digits: int = 4) -> str:
    """Format a real or complex number, with a typographic minus."""
    text = f"{value.real + 0.0:.{digits}g}"
    if value.imag:
        text += f" {'+' if value.imag > 0 else '-'} {abs(value.imag):.{digits}g}j"
    return text.replace("-", "\N{MINUS SIGN}")

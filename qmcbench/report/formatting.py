"""Numbers as people read them, and users' text made safe for each place that shows it."""

import math
import re
import unicodedata

_LATEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": r"\textless{}", ">": r"\textgreater{}"}
_LATEX |= {"|": r"\textbar{}", "α": r"$\alpha$", "×": r"$\times$", "–": "--", "[": "{[}", "*": "{*}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def printable(text: object) -> str:
    """Put a space for each control character, which could break a line, an XML file or a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", str(text))


def markdown(text: object) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def file_stem(name: str, taken: set[str]) -> str:
    """Make a name that is safe on any file system, and unlike those `taken` even without regard to case."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    base = stem = re.sub(r"[^a-z0-9]+", "-", plain)[:60].strip("-") or "figure"
    number = 1
    while stem in taken:
        number += 1
        stem = f"{base}-{number}"
    taken.add(stem)
    return stem


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if value == 0 or 0.01 <= abs(value) < 10**digits:
        return f"{value:.{digits}g}"
    if 1 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.{digits - 1}e}")


def rate(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.2f}"

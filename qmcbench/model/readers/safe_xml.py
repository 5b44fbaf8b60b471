"""XML within limits: no entity is expanded, and every element knows its line."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from qmcbench.core import limits
from qmcbench.core.errors import InputError, quoted

_LINE = " line"  # no real attribute has a space in its name


def parse(text: str) -> Element:
    """Return the root, with tags in lower case and without namespace prefixes."""
    builder = TreeBuilder()
    parser = expat.ParserCreate("utf-8")
    depth = elements = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth += 1
        elements += 1
        limits.require_at_most(depth, limits.NESTING, "levels of nesting")
        limits.require_at_most(elements, limits.XML_ELEMENTS, "XML elements")
        builder.start(_plain(tag), {**attributes, _LINE: str(parser.CurrentLineNumber)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(_plain(tag))

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"the XML entity {quoted(name)} is not allowed. Write its text in its place.")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    # The text is already decoded, and expat allows no blank line before a declaration.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    # pyAgrum 2.1.0 to 2.2.1 write comments with one dash at each end.
    text = re.sub(r"<!- [^<>\n]*->", "", text)
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno}: broken XML ({cause}). Is the file cut short?") from None
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
    return builder.close()


def _plain(tag: str) -> str:
    return tag.rpartition(":")[2].lower()


def line_of(element: Element) -> str:
    return f"line {element.get(_LINE)}"


def text_of(element: Element) -> str:
    return " ".join(element.itertext()).strip()


def words_of(element: Element) -> list[str]:
    words = text_of(element).split(maxsplit=limits.TABLE_ENTRIES)
    limits.require_at_most(len(words), limits.TABLE_ENTRIES, "entries in one table")
    return words


def only_child(element: Element, tag: str) -> Element:
    found = element.findall(tag)
    if len(found) != 1:
        raise InputError(f"<{element.tag}> needs one <{tag}>, and has {len(found)}.")
    return found[0]

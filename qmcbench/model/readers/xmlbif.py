"""XMLBIF 0.3. Its tables are in the order of a `Draft`: the node's own state varies fastest."""

from xml.etree.ElementTree import Element

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.safe_xml import line_of, only_child, parse, text_of, words_of

_CHANCE_KINDS = ("nature", "chance", "discrete")
_STATE_TAGS = ("outcome", "value")
_TABLE_TAGS = ("definition", "probability")


def read(text: str) -> Draft:
    network = only_child(parse(text), "network")
    draft = Draft()
    for variable in network.findall("variable"):
        with located(line_of(variable)):
            _declare(draft, variable)
    for element in network:
        if element.tag in _TABLE_TAGS:
            with located(line_of(element)):
                _add_table(draft, element)
    return draft


def _declare(draft: Draft, variable: Element) -> None:
    name = text_of(only_child(variable, "name"))
    kind = variable.get("TYPE", variable.get("type", "nature"))
    if kind.lower() not in _CHANCE_KINDS:
        raise InputError(f"{quoted(name)} is a {quoted(kind)} node. Influence diagrams are not supported.")
    draft.declare(name, [text_of(state) for state in variable if state.tag in _STATE_TAGS])


def _add_table(draft: Draft, definition: Element) -> None:
    child = text_of(only_child(definition, "for"))
    parents = [text_of(given) for given in definition.findall("given")]
    scope = draft.family(child, parents)
    draft.add_words(scope, words_of(only_child(definition, "table")))

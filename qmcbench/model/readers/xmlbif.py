"""XMLBIF 0.3. pgmpy reads it once properties, which it fails on, are gone."""

from qmcbench.core.errors import InputError, located, quoted
from qmcbench.model.readers import safe_xml, through_pgmpy
from qmcbench.model.readers.draft import Draft


def read(text: str) -> Draft:
    network, draft, tables = safe_xml.only_child(safe_xml.parse(text), "network"), Draft(), []
    for variable in network.findall("variable"):
        with located(safe_xml.line_of(variable)):
            name = safe_xml.text_of(safe_xml.only_child(variable, "name"))
            kind = variable.get("TYPE", variable.get("type", "nature"))
            if kind.lower() not in ("nature", "chance", "discrete"):
                raise InputError(f"{quoted(name)} is a {quoted(kind)} node. Influence diagrams are not supported.")
            draft.declare(name, [safe_xml.text_of(state) for state in variable if state.tag in ("outcome", "value")])
    for definition in (element for element in network if element.tag in ("definition", "probability")):
        with located(safe_xml.line_of(definition)):
            parents = [safe_xml.text_of(given) for given in definition.findall("given")]
            scope = draft.family(safe_xml.text_of(safe_xml.only_child(definition, "for")), parents)
            words = safe_xml.words_of(safe_xml.only_child(definition, "table"))
            draft.check_numbers(scope, words)
            draft.check_size(scope, len(words))
            tables.append((scope, words))
    return through_pgmpy.read_xmlbif(draft, tables)

"""GeNIe's XDSL. pgmpy knows only <cpt> nodes and drops the rest, so the other kinds are expanded first."""

from xml.etree.ElementTree import Element

import numpy as np

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.model.readers import safe_xml, through_pgmpy
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.through_pgmpy import TextTable
from qmcbench.model.readers.validate import ROUNDING_MISS

_INFLUENCE_DIAGRAM = ("decision", "utility", "mau")


def read(text: str) -> Draft:
    root = safe_xml.parse(text)
    draft = Draft()
    tables = []
    if root.find("dynamic") is not None:
        raise InputError("this is a dynamic network. Unroll it in GeNIe, and save the result.")
    nodes = list(safe_xml.only_child(root, "nodes"))
    for node in nodes:
        with located(safe_xml.line_of(node)):
            name = node.get("id", "")
            if node.tag in _INFLUENCE_DIAGRAM:
                raise InputError(
                    f"{quoted(name)} is a <{node.tag}> node, so this is an influence diagram, not a Bayesian network."
                )
            if node.tag not in _TABLES:
                raise InputError(
                    f"{quoted(name)} is a <{node.tag}> node. Convert it to a general chance node in GeNIe."
                )
            draft.declare(name, [state.get("id", "") for state in node.findall("state")])
    # aGrUM (as of 3.3.1) lets the first parent vary fastest, where GeNIe has the last.
    from_agrum = any(genie.get("app", "").startswith("aGrUM") for genie in root.iter("genie"))
    for node in nodes:
        with located(safe_xml.line_of(node)):
            parents = _words(node, "parents") if node.findall("parents") else []
            scope = draft.family(node.get("id", ""), parents[::-1] if from_agrum else parents)
            words = _TABLES[node.tag](node, draft, scope)
            draft.check_size(scope, len(words))
            tables.append(TextTable(scope, words))
    if from_agrum and any(len(table.scope) > 2 for table in tables):
        draft.notes.append(
            "was written by aGrUM, so its rows were read in aGrUM's order, which is not GeNIe's. "
            "Saving it as BIF leaves no doubt."
        )
    return through_pgmpy.read_xdsl(draft, tables)


def _words(node: Element, tag: str) -> list[str]:
    return safe_xml.words_of(safe_xml.only_child(node, tag))


def _general(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    words = _words(node, "probabilities")
    draft.check_numbers(scope, words)
    return words


def _deterministic(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    states = draft.states[scope[-1]]
    results = _words(node, "resultingstates")
    draft.check_size(scope, len(results) * len(states))
    chosen = [match_name(result, states, f"state of {draft.nodes[scope[-1]]!r},") for result in results]
    return ["1" if state == result else "0" for result in chosen for state in states]


def _noisy_max(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    """Expand the gate as SMILE's manual defines it.

    <parameters> has a distribution for each state of each parent, then the leak. A parent's
    distributions come in the order of its <strengths>: entry i there is the state that has place i.
    Each cause acts alone, and the node takes the earliest state that any of them produces.
    """
    *parent_sizes, size = draft.shape(scope)
    words = _words(node, "parameters")
    strengths = _words(node, "strengths") if parent_sizes else []
    draft.check_numbers(scope, words)
    gate = f"the noisy-MAX node {quoted(draft.nodes[scope[-1]])}"
    if len(words) != (sum(parent_sizes) + 1) * size or len(strengths) != sum(parent_sizes):
        raise InputError(
            f"{gate} needs {sum(parent_sizes)} strengths and {(sum(parent_sizes) + 1) * size} parameters, "
            f"and has {len(strengths)} and {len(words)}."
        )
    causes = np.array(words, float).reshape(-1, size)
    if not ((causes >= 0).all() and np.allclose(causes.sum(axis=1), 1, rtol=0, atol=ROUNDING_MISS)):
        raise InputError(f"{gate} has parameters that are not distributions.")
    # The chance of a state or a later one, which multiplies over causes that act alone.
    no_earlier = np.cumsum(causes[:, ::-1], axis=1)[:, ::-1]
    joint = no_earlier[-1]  # the leak
    start = 0
    for parent_size in parent_sizes:
        ranking = strengths[start : start + parent_size]
        if sorted(ranking) != sorted(map(str, range(parent_size))):
            raise InputError(f"{gate} has the strengths {quoted(' '.join(ranking))}, which are no order of states.")
        place_of_state = np.argsort(np.array(ranking, int))
        joint = joint[..., None, :] * no_earlier[start + place_of_state]
        start += parent_size
    return [repr(abs(value)) for value in np.diff(joint, append=0).ravel().tolist()]


_TABLES = {"cpt": _general, "deterministic": _deterministic, "noisymax": _noisy_max}

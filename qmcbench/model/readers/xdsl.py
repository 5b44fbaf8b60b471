"""GeNIe's XDSL. pgmpy knows only <cpt> nodes and drops the rest, so the other kinds are expanded or parsed here."""

import math
from itertools import pairwise
from xml.etree.ElementTree import Element

from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.equations.parser import Names, parse
from qmcbench.equations.tree import Call, Equation, Number, Tree, Variable, call, is_random, walk
from qmcbench.model.readers import gates, safe_xml, through_pgmpy
from qmcbench.model.readers.draft import HOW_TO_SAY, NUMBER, Draft, RowOrder, interval_names
from qmcbench.model.readers.through_pgmpy import TextTable

_MOST_WORDS = 300
"""Ten for each of the most parents that a node may have."""


def read(text: str, row_order: RowOrder) -> Draft:
    root = safe_xml.parse(text)
    draft = Draft()
    tables = []
    if root.find("dynamic") is not None:
        raise InputError("this is a dynamic network. Unroll it in GeNIe, and save the result.")
    nodes = list(safe_xml.only_child(root, "nodes"))
    for node in nodes:
        with located(safe_xml.line_of(node)):
            _declare(node, draft)
    names = Names(
        draft.index,
        draft.states,
        frozenset(draft.continuous),
        in_intervals=_whose_states_stand_for("interval", nodes),
        with_point_values=_whose_states_stand_for("point", nodes),
    )
    rejects_outliers = root.get("rejectoutliers", "").strip().lower() in ("true", "1")
    # aGrUM (as of 3.3.1) lets the first parent vary fastest, where GeNIe has the last.
    has_agrum_mark = any(genie.get("app", "").startswith("aGrUM") for genie in root.iter("genie"))
    from_agrum = has_agrum_mark if row_order == "auto" else row_order == "agrum"
    for node in nodes:
        with located(safe_xml.line_of(node)):
            parents = _joined_names(_words(node, "parents"), draft) if node.findall("parents") else []
            name = node.get("id", "")
            if node.tag == "decision":
                continue
            if node.tag in _TREES:
                with located(f"node {quoted(name)}"):
                    index = {parent: draft.index[match_name(parent, draft.index, "parent")] for parent in parents}
                    if len(index) < len(parents):
                        raise InputError("names the same parent twice.")
                    tree = _TREES[node.tag](node, draft, names._replace(index=index))
                    equation = _bounded(tree, node, rejects_outliers)
                draft.define(draft.index[name], equation)
                continue
            scope = draft.family(name, parents[::-1] if from_agrum else parents)
            if node.tag == "utility":
                draft.add_utilities(scope, _words(node, "utilities"))
                continue
            words = _TABLES[node.tag](node, draft, scope)
            draft.check_size(scope, len(words))
            tables.append(TextTable(scope, words))
    if from_agrum and row_order == "auto" and any(len(table.scope) > 2 for table in tables):
        draft.notes.append(
            "has aGrUM's mark, so its rows were read in aGrUM's order, with the first parent fastest. "
            f"That is wrong if aGrUM only saved a file from GeNIe again. {HOW_TO_SAY}"
        )
    if not draft.equations and not draft.decisions:
        return through_pgmpy.read_xdsl(draft, tables)
    for table in tables:
        draft.add_words(*table)
    return draft


def _declare(node: Element, draft: Draft) -> None:
    name = node.get("id", "")
    if node.tag in _TABLES:
        draft.declare(name, _states(node), _bounds(node))
    elif node.tag == "decision":
        draft.declare_decision(name, _states(node), _bounds(node))
    elif node.tag in ("utility", "mau", "maux"):
        draft.declare_utility(name)
    elif node.tag == "equation":
        intervals = node.findall("discretization/interval")
        lowest = [safe_xml.only_child(node, "definition").get("lower", "-inf")] if intervals else []
        edges = lowest + [interval.get("upper", "") for interval in intervals]
        draft.declare_continuous(name, edges, [interval.get("label", "") for interval in intervals])
    else:
        raise InputError(f"{quoted(name)} is a <{node.tag}> node. Convert it to a general chance node in GeNIe.")


def _whose_states_stand_for(kind: str, nodes: list[Element]) -> frozenset[int]:
    """What GeNIe's equations read of such a node is not known."""
    return frozenset(number for number, node in enumerate(nodes) if any(kind in child.tag for child in node))


def _states(node: Element) -> list[str]:
    names = [state.get("id", "") for state in node.findall("state")]
    if any(names) or not _bounds(node):
        return names
    return interval_names(_bounds(node))


def _bounds(node: Element) -> list[str]:
    return _words(node, "intervals") if node.findall("intervals") else []


def _joined_names(words: list[str], draft: Draft) -> list[str]:
    """pgmpy writes names with spaces into a list that spaces separate. Find the one way to split it into nodes."""
    if len(words) > _MOST_WORDS:
        return words
    splits: list[list[list[str]]] = [[[]]]
    for end in range(1, len(words) + 1):
        names = ((start, " ".join(words[start:end])) for start in range(end))
        found = [[*split, name] for start, name in names if name in draft.index for split in splits[start]]
        splits.append(found[:2])  # two are enough to show doubt
    if len(splits[-1]) > 1 and not all(word in draft.index for word in words):
        raise InputError(f"the parents {quoted(' '.join(words))} can be split in several ways. Rename the nodes.")
    return splits[-1][0] if len(splits[-1]) == 1 else words


def _words(node: Element, tag: str) -> list[str]:
    return safe_xml.words_of(safe_xml.only_child(node, tag))


def _general(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    words = _words(node, "probabilities")
    draft.check_numbers(scope, words)
    return words


def _deterministic(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    return gates.deterministic(draft, scope, _words(node, "resultingstates"))


def _noisy_max(node: Element, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    strengths = _words(node, "strengths") if len(scope) > 1 else []
    return gates.noisy_max(draft, scope, _words(node, "parameters"), strengths)


def _equation(node: Element, draft: Draft, parents: Names) -> Tree:
    name = node.get("id", "")
    left, equals, right = safe_xml.text_of(safe_xml.only_child(node, "definition")).partition("=")
    if not equals or left.strip() != name:
        raise InputError(f"an implicit equation is not read. Write it as {quoted(name + ' = ...')}.")
    tree = parse(right, parents, genie=True, notes=draft.notes)
    if any(map(_may_be_uneven_steps, walk(tree))):
        draft.notes.append(
            f"{quoted(name)} has Steps whose widths may differ. Its y were taken as heights of the density, "
            "and not as probabilities, which could not be checked against GeNIe."
        )
    return tree


def _may_be_uneven_steps(tree: Tree) -> bool:
    if not isinstance(tree, Call) or tree.function != "steps":
        return False
    edges = tree.arguments[: len(tree.arguments) // 2 + 1]
    numbers = [edge.value if isinstance(edge, Number) else math.nan for edge in edges]
    widths = [high - low for low, high in pairwise(numbers)]
    return not all(math.isclose(width, widths[0]) for width in widths[1:])


def _bounded(tree: Tree, node: Element, rejects_outliers: bool) -> Equation:
    if rejects_outliers:
        return Equation(tree, limits=_limits(node))
    return Equation(tree, has_idle_bounds=node.find("discretization") is not None and _has_a_bound(node))


def _has_a_bound(node: Element) -> bool:
    definition = safe_xml.only_child(node, "definition")
    return any(NUMBER.fullmatch(definition.get(end, "")) for end in ("lower", "upper"))


def _limits(node: Element) -> tuple[float, float]:
    definition = node.find("definition")
    given = {} if definition is None else definition.attrib
    try:
        lower, upper = float(given.get("lower", "-inf")), float(given.get("upper", "inf"))
    except ValueError:
        lower = upper = math.nan
    if not lower <= upper:
        raise InputError("its bounds must be numbers, with lower at most upper.")
    return lower, upper


def _weighted_sum(node: Element, draft: Draft, parents: Names) -> Tree:
    _require_utilities(draft, parents)
    weights = _words(node, "weights")
    are_numbers = all(NUMBER.fullmatch(weight) and math.isfinite(float(weight)) for weight in weights)
    if not weights or len(weights) != len(parents.index) or not are_numbers:
        raise InputError(f"needs a number in <weights> for each of its {len(parents.index)} parents.")
    terms = (call("*", float(weight), Variable(parent)) for weight, parent in zip(weights, parents.index.values()))
    return call("sum", *terms)


def _expression(node: Element, draft: Draft, parents: Names) -> Tree:
    _require_utilities(draft, parents)
    tree = parse(safe_xml.text_of(safe_xml.only_child(node, "expression")), parents, genie=True)
    if is_random(tree):
        raise InputError("a utility cannot hold a random draw.")
    return tree


def _require_utilities(draft: Draft, parents: Names) -> None:
    for name, parent in parents.index.items():
        if parent not in draft.utilities:
            raise InputError(f"its parent {quoted(name)} is no utility. How GeNIe reads that could not be checked.")


_TREES = {"equation": _equation, "mau": _weighted_sum, "maux": _expression}
_TABLES = {"cpt": _general, "deterministic": _deterministic, "noisymax": _noisy_max}

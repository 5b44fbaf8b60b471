"""Netica's DNET format (`.dne`), for chance nodes that are discrete or have been cut into levels.

In `probs` and `functable` the last parent varies fastest.
"""

import bisect
import re

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, quoted
from qmcbench.model.readers import gates
from qmcbench.model.readers.blocks import Block, read_only_block, tokens_of
from qmcbench.model.readers.draft import Draft
from qmcbench.model.readers.ranges import interval_names
from qmcbench.model.readers.tokens import unquote

_UNDEFINED = ("*", "@undef", "@imposs")
"""A row of these counts as empty, which is allowed where it cannot be reached."""
_STATE_NUMBER = re.compile(r"#([0-9]{1,9})")


def read(text: str) -> Draft:
    draft = Draft()
    tokens = tokens_of(text)
    with tokens.placing_errors():
        nodes = {}
        classes: dict[str, Block] = {}
        for block in read_only_block(tokens, "bnet").blocks:
            tokens.position = block.position
            if block.kind == "define" and len(block.head) > 2:
                classes[block.head[2]] = _with_inherited_fields(block, block.head[3:], classes)
            elif block.kind in ("node", "param") and len(block.head) > 1:
                node = _with_inherited_fields(block, block.head[2:], classes)
                if _is_chance_node(node):
                    draft.declare(node.head[1], _states(node))
                    nodes[node.head[1]] = node
        for name, node in nodes.items():
            tokens.position = node.position
            scope = draft.family(name, node.words("parents"))
            draft.add_words(scope, _table(node, draft, scope))
    if observed := [name for name, node in nodes.items() if {"evidence", "value", "likelihood"} & node.fields.keys()]:
        draft.notes.append(f"holds findings, the first at {quoted(observed[0])}. They are not used: give them with -e.")
    return draft


def _with_inherited_fields(block: Block, bracketed: list[str], classes: dict[str, Block]) -> Block:
    """`node B (A) { ... }` takes from the class A each field that it does not set itself."""
    for name in (word for word in bracketed if word not in "(),"):
        if name not in classes:
            raise InputError(f"the class {quoted(name)} is not defined before it is used.")
        block.fields = classes[name].fields | block.fields
    return block


def _is_chance_node(node: Block) -> bool:
    """A constant is a title or a parameter of equations. It is in no table, so leaving it out changes nothing."""
    kind, name = node.word("kind") or "NATURE", quoted(node.head[1])
    if kind in ("CONSTANT", "ASSUME"):
        return False
    if kind != "NATURE":
        raise InputError(f"{name} is a {kind} node. Only a Bayesian network of chance nodes can be read.")
    if any(word.strip("0.") for word in node.words("delays")):
        raise InputError(f"{name} has a time delay, so this is a dynamic network. Expand it in Netica, and save that.")
    return True


def _states(node: Block) -> list[str]:
    levels = node.words("levels")
    names, titles = ([unquote(word) for word in node.words(field)] for field in ("states", "statetitles"))
    if any(names):
        return [name or str(state) for state, name in enumerate(names)]
    is_whole = node.word("numstates") in ("", str(len(titles))) and len(set(titles)) == len(titles)
    if titles and all(titles) and is_whole:
        return titles
    if levels:
        return interval_names(levels) if _is_continuous(node) else levels
    count = node.word("numstates") or str(len(titles))
    if not re.fullmatch(r"[1-9][0-9]{0,8}", count):
        raise InputError(f"{quoted(node.head[1])} has no states. If it is continuous, discretise it in Netica.")
    limits.require_at_most(int(count), limits.STATES, "states")
    return [str(state) for state in range(int(count))]


def _is_continuous(node: Block) -> bool:
    return node.word("discrete") == "FALSE"


def _table(node: Block, draft: Draft, scope: tuple[int, ...]) -> list[str]:
    if numbers := node.words("probs"):
        return ["0" if number.lower() in _UNDEFINED else number for number in numbers]
    if not node.words("functable"):
        advice = "In Netica, choose Equation to Table, and save again." if "equation" in node.fields else "Give it one."
        raise InputError(f"{quoted(node.head[1])} has no table. {advice}")
    with located(draft.title(scope)):
        results = [_state_of(value, node, draft.states[scope[-1]]) for value in node.words("functable")]
    return gates.deterministic(draft, scope, results)


def _state_of(value: str, node: Block, states: tuple[str, ...]) -> str | None:
    """A function's value is a state's name, its number after #, or a number that one of the levels holds."""
    if value.lower() in _UNDEFINED:
        return None
    if value in states and not _is_continuous(node):
        return value
    if numbered := _STATE_NUMBER.fullmatch(value):
        state = int(numbered[1])
    else:
        try:
            state = _level_of(float(value), [float(level) for level in node.words("levels")], _is_continuous(node))
        except ValueError:
            return unquote(value)  # a name, which may be unknown
    if not 0 <= state < len(states):
        raise InputError(f"the value {quoted(value)} belongs to no state.")
    return states[state]


def _level_of(number: float, levels: list[float], are_bounds: bool) -> int:
    """A range holds its lower bound, and the highest one its upper bound too. Levels may rise or fall."""
    if not are_bounds:
        return levels.index(number)
    if levels != sorted(levels):
        return len(levels) - 2 - _level_of(number, sorted(levels), are_bounds)
    if number in levels[-1:]:
        return len(levels) - 2
    if levels.count(number) > 1:  # a range of one point
        return levels.index(number)
    return bisect.bisect_right(levels, number) - 1

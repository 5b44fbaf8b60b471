"""The fitted networks of bnlearn, in R's data files. In R's arrays the first axis varies fastest."""

import bz2
import io
import lzma
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qmcbench.core import limits
from qmcbench.core.errors import InputError, located, match_name, quoted
from qmcbench.model.readers.draft import Draft, DraftTable

_OPENERS: dict[bytes, Callable[..., Any]] = {b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SIGNATURES = (b"RDX", b"RDA", b"RDB", b"X\n", b"A\n", b"A\r\n", b"B\n")
_LATIN_1 = 4
"""R's flag on a string that is not UTF-8."""
_NAMES_SHOWN = 12

_TOO_SELDOM = "because the data showed their parents' states too seldom."
_NO_PROBABILITIES = f"with no estimate, {_TOO_SELDOM} A discrete node was given equal probabilities there."
_NO_REGRESSION = f"with no estimate, {_TOO_SELDOM} A continuous node was given the average of its other rows there."
_NO_SLOPE = "with a slope that R could not estimate. That slope became 0, since R fitted the rest without it."
_NO_DEVIATION = "with no standard deviation. It became the root of the average variance of the node's other rows."
_ZERO_DEVIATION = (
    "with a standard deviation of 0, which bnlearn stores where it has no more cases than parameters. "
    "A finding that fits such a row exactly makes its states certain."
)

_Gaps = tuple[tuple[int, ...], dict[str, np.ndarray]]
"""The scope of a node's rows, and for each kind of gap, which rows have it."""


class _Object(NamedTuple):
    """An R vector, of numbers, strings or other objects."""

    values: Any
    attributes: dict[str, "_Object"]

    def attribute(self, name: str) -> "_Object":
        return self.attributes.get(name, _NULL)

    def texts(self) -> list[str]:
        if not all(isinstance(value, str) for value in self.values):
            raise InputError("a name is missing, or is not text.")
        return list(self.values)

    def numbers(self) -> np.ndarray:
        if not isinstance(self.values, np.ndarray) or self.values.dtype.kind not in "fiu":
            raise InputError("its parameters are missing, or are not numbers.")
        return np.ma.filled(self.values.astype(float), np.nan)

    def parts(self) -> list["_Object"]:
        is_list = isinstance(self.values, list)
        return [part for part in self.values if isinstance(part, _Object)] if is_list else []

    def named_parts(self) -> Iterator[tuple[str, "_Object"]]:
        names = self.attribute("names").values
        for number, part in enumerate(self.parts()):
            yield str(names[number] if number < len(names) and names[number] else number + 1), part

    def field(self, name: str) -> "_Object":
        return dict(self.named_parts()).get(name, _NULL)

    def is_a(self, kind: str) -> bool:
        return kind in self.attribute("class").texts()


_NULL = _Object([], {})


def read(content: bytes) -> Draft:
    nodes = list(_only_network(_parse(content)).named_parts())
    draft = Draft()
    for name, node in nodes:
        if node.is_a("bn.fit.dnode") or node.is_a("bn.fit.onode"):
            with located(f"node {quoted(name)}"):
                states = _levels(node)[0]
            draft.declare(name, states)
        elif node.is_a("bn.fit.gnode") or node.is_a("bn.fit.cgnode"):
            draft.declare_continuous(name)
        else:
            raise InputError(f"the node {quoted(name)} is not discrete, Gaussian or conditional Gaussian.")
    gaps: dict[str, list[str]] = defaultdict(list)
    for number, (name, node) in enumerate(nodes):
        add = _add_regressions if number in draft.continuous else _add_table
        scope, has_gap = add(draft, name, node)
        for gap, rows in has_gap.items():
            gaps[gap] += [f"{draft.row_name(scope, row)} in {quoted(name)}" for row in np.flatnonzero(rows).tolist()]
    if found := [f"has {len(rows)} row(s) {gap} The first is {rows[0]}." for gap, rows in gaps.items() if rows]:
        draft.notes.append(" It also ".join(found))
    return draft


def _parse(content: bytes) -> _Object:
    from rdata import parser  # it imports pandas and xarray

    def bounded(expand: Callable[..., Any], state: Any) -> Any:
        """R stores 1:n by its length alone."""
        limits.require_at_most(int(state.value[0]), limits.NETWORK_ENTRIES, "numbers in one vector")
        return expand(state)

    expanders = {
        name: partial(bounded, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    try:
        content = _decompressed(content)
        if not content.startswith(_SIGNATURES):
            raise InputError("this is not a file of R's save() or saveRDS().")
        with warnings.catch_warnings(action="ignore"):
            return _converted(parser.parse_data(content, altrep_constructor_dict=expanders).object)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as any of a dozen kinds
        raise InputError(f"the R data is damaged or cut short ({type(error).__name__}). Save it again.") from None


def _decompressed(content: bytes) -> bytes:
    for magic, opener in _OPENERS.items():
        if content.startswith(magic):
            content = opener(io.BytesIO(content)).read(limits.FILE_BYTES + 1)
            limits.require_at_most(len(content), limits.FILE_BYTES, "bytes, once decompressed")
    return content


def _converted(raw: Any) -> _Object:
    """rdata's own conversion drops the classes, and fails on some tables. Anything but a vector or list is NULL."""
    kind = "NIL" if raw is None else raw.info.type.name
    if kind == "LIST":
        pairs = dict(_pairs(raw))
        return _Object(list(pairs.values()), {"names": _Object(list(pairs), {})})
    if kind == "VEC":
        values = [_converted(item) for item in raw.value]
    elif kind == "STR":
        values = [_text(item) for item in raw.value]
    elif kind in ("REAL", "INT", "LGL"):
        values = raw.value
    else:
        return _NULL
    return _Object(values, dict(_pairs(raw.attributes)))


def _pairs(cell: Any) -> Iterator[tuple[str, _Object]]:
    while cell is not None and cell.info.type.name == "LIST":
        symbol = cell.tag and (cell.tag.referenced_object or cell.tag)
        yield _text(symbol.value) if symbol else "", _converted(cell.value[0])
        cell = cell.value[1]


def _text(raw: Any) -> Any:
    if raw.value is None:
        return "NA"
    try:
        return raw.value.decode("latin-1" if raw.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return raw.value.decode("latin-1")


def _only_network(file: _Object) -> _Object:
    found = list(_of_class(file, "bn.fit", ""))
    if len(found) > 1:
        names = ", ".join(quoted(name) for name, _ in found[:_NAMES_SHOWN]) + ", ..." * (len(found) > _NAMES_SHOWN)
        raise InputError(f"holds {len(found)} networks: {names}. In R, save one of them with saveRDS.")
    if not found and any(_of_class(file, "bn", "")):
        raise InputError("holds a network's arcs, and no parameters. In R, save what bn.fit returns.")
    if not found:
        raise InputError("holds no fitted network of bnlearn's. In R, save what bn.fit or as.bn.fit returns.")
    return found[0][1]


def _of_class(value: _Object, kind: str, path: str) -> Iterator[tuple[str, _Object]]:
    if value.is_a(kind):
        yield path, value
        return
    for name, part in value.named_parts():
        yield from _of_class(part, kind, f"{path}${name}" if path else name)


def _levels(node: _Object) -> list[list[str]]:
    """Return the states along each axis of a discrete node's table, its own first."""
    table = node.field("prob")
    levels = [axis.texts() for axis in table.attribute("dimnames").parts()] or [table.attribute("names").texts()]
    if math.prod(map(len, levels)) != table.numbers().size:
        raise InputError("its table does not name all its states.")
    return levels


def _add_table(draft: Draft, name: str, node: _Object) -> _Gaps:
    parents = node.field("parents").texts()
    axes = node.field("prob").attribute("dimnames").attribute("names").texts()[1:]
    scope = draft.family(name, axes if sorted(axes) == sorted(parents) else parents)
    own, *levels = _levels(node)
    rows = _in_our_order(draft, scope, levels, node.field("prob").numbers().reshape(-1, len(own)))
    is_unseen = np.isnan(rows).all(axis=1)
    rows[is_unseen] = 1 / len(own)
    draft.tables.append(DraftTable(scope, rows.ravel()))
    return scope, {_NO_PROBABILITIES: is_unseen}


def _add_regressions(draft: Draft, name: str, node: _Object) -> _Gaps:
    with located(f"node {quoted(name)}"):
        parents = [match_name(parent, draft.index, "parent") for parent in node.field("parents").texts()]
        discrete = [parent for parent in parents if draft.index[parent] not in draft.continuous]
        gaussian = [parent for parent in parents if parent not in discrete]
        coefficients, deviations = node.field("coefficients").numbers(), node.field("sd").numbers()
        levels = [axis.texts() for axis in node.field("dlevels").parts()]
        count = math.prod(map(len, levels))
        if not count or deviations.size != count or coefficients.size != count * (1 + len(gaussian)):
            raise InputError("the number of its coefficients or deviations does not fit its parents.")
        if (deviations < 0).any() or len(set(parents)) < len(parents):
            raise InputError("has a negative deviation, or names the same parent twice.")
    labels = node.field("coefficients").attribute("dimnames").parts() or [node.field("coefficients").attribute("names")]
    if sorted(labels[0].texts()[1:]) == sorted(gaussian):
        gaussian = labels[0].texts()[1:]
    scope = draft.family(name, discrete)
    rows = _in_our_order(draft, scope, levels, np.column_stack([coefficients.reshape(count, -1), deviations**2]))
    is_fitted = ~np.isnan(rows[:, 0])
    gaps = {
        _NO_REGRESSION: ~is_fitted,
        _NO_SLOPE: is_fitted & np.isnan(rows[:, 1:-1]).any(axis=1),
        _NO_DEVIATION: is_fitted & np.isnan(rows[:, -1]),
        _ZERO_DEVIATION: is_fitted & (rows[:, -1] == 0),
    }
    _fill_regressions(rows)
    intercepts, *slopes, variances = rows.T
    draft.add_gaussian(scope, intercepts, dict(zip(map(draft.index.__getitem__, gaussian), slopes)), variances)
    return scope, gaps


def _fill_regressions(rows: np.ndarray) -> None:
    """A row is an intercept, slopes and a variance. R fits the rest of a row without a slope that it marks NA."""
    is_fitted = ~np.isnan(rows[:, 0])
    rows[is_fitted, 1:-1] = np.where(np.isnan(rows[is_fitted, 1:-1]), 0, rows[is_fitted, 1:-1])
    rows[~is_fitted] = np.nan
    for column in rows.T:
        if (is_known := ~np.isnan(column)).any():
            column[~is_known] = column[is_known].mean()


def _in_our_order(draft: Draft, scope: tuple[int, ...], levels: list[list[str]], rows: np.ndarray) -> np.ndarray:
    """Let the last parent vary fastest, and put each parent's states in the order of its own node."""
    if len(levels) != len(scope) - 1:
        raise InputError(f"{draft.title(scope)} is over {len(levels)} parent(s), and the node has {len(scope) - 1}.")
    places = []
    for parent, named in zip(scope, levels):
        if sorted(named) != sorted(draft.states[parent]):
            raise InputError(f"{draft.title(scope)} names other states of {quoted(draft.nodes[parent])} than it has.")
        place_of = {state: place for place, state in enumerate(named)}
        places.append([place_of[state] for state in draft.states[parent]])
    numbers = np.arange(len(rows)).reshape(draft.shape(scope[:-1]), order="F")
    return rows[np.ravel(numbers[np.ix_(*places)])]

"""The searches that cotengra (Gray and Kourtis, 2021) does. It is slow to import, so only costly trees come here.

Every call is seeded and bounded by a count, and none of them starts a process.
"""

from typing import TYPE_CHECKING

from qmcbench.elimination.contraction.tree import Tree

if TYPE_CHECKING:
    from cotengra import ContractionTree


def reconfigure(tree: Tree, subtrees: int) -> Tree:
    """Replace up to that many of the costliest subtrees of eight tables, each by the best one possible."""
    theirs = _as_theirs(tree)
    theirs.subtree_reconfigure(maxiter=subtrees, minimize=_objective(tree), seed=0, inplace=True)
    return tree.with_pairs(theirs.get_ssa_path())


def nodes_to_slice(tree: Tree, slices: int) -> list[int]:
    """Return nodes with at least `slices` joint states, whose fixing adds the least work in all."""
    from cotengra import SliceFinder, get_symbol

    node_of = {get_symbol(node): node for scope in tree.leaves for node in scope}
    symbols, _ = SliceFinder(_as_theirs(tree), target_slices=slices, minimize=_objective(tree), seed=0).search(1)
    return sorted(node_of[symbol] for symbol in symbols)


def _objective(tree: Tree) -> str:
    """Multiplications, plus a number for each entry written: the same balance as in the tree's own prices."""
    return f"combo-{round(tree.prices.entry / tree.prices.multiplication)}"


def _as_theirs(tree: Tree) -> "ContractionTree":
    from cotengra import ContractionTree, get_symbol

    inputs = [tuple(map(get_symbol, sorted(scope))) for scope in tree.leaves]
    sizes = {get_symbol(node): tree.sizes[node] for node in sorted(set().union(*tree.leaves))}
    return ContractionTree.from_path(inputs, (), sizes, ssa_path=tree.pairs)

"""The order of the entries in a table. Some tools write UAI and XDSL in an order of their own, and do not say so."""

from typing import Literal, get_args

from qmcbench.core.errors import match_name

RowOrder = Literal["auto", "standard", "agrum", "pgmpy"]
"""In `standard` the last parent varies fastest, and in `agrum` the first. In both, a row holds the node's own states.
In `pgmpy`, which only UAI files have, the first node of the scope varies fastest and the node's own state slowest."""

HOW_TO_SAY = "State the order with --row-order (row_order in a config or in Python), which also ends this warning."


def row_order_named(name: str) -> RowOrder:
    orders: dict[str, RowOrder] = {order: order for order in get_args(RowOrder)}
    return orders[match_name(str(name), orders, "row order")]

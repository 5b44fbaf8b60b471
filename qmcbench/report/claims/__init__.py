"""The papers' published values, and the rules that judge ours against them.

A paper leaves things open: seeds, the order of the nodes, the evidence. A *replication* is its whole experiment, run
once with one draw of those. Each claim is a figure of one replication, so our replications give the spread that the
published figure should fall in. docs/reproduction.md explains the rules.
"""

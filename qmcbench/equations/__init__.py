"""Equations, from their text to their values. Nothing here knows of networks or samplers.

    text ── parser.py ──> tree.py ── translator.py ──> terms.py ── program.py ──> instructions for kernel.py

Each function is defined once, in `operations.py`, and each distribution in `distributions.py`. All else reads those
definitions: `solving.py` weighs a finding, `smoothing.py` integrates a draw out of a comparison, `supports.py` finds
point masses, and `derivatives.py` gives gradients. Each turns terms into terms, so no model is compiled.
"""

from qmcbench.equations import operations as operations  # the arithmetic of terms needs its definitions

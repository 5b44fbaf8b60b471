"""Modular arithmetic for inner loops, where a division would cost more than the rest of the step."""

from qmcbench.core.jit import inlined


@inlined
def add_modulo(first: int, second: int, modulus: int) -> int:
    """Return (first + second) % modulus, for a sum below twice the modulus."""
    total = first + second
    return total if total < modulus else total - modulus

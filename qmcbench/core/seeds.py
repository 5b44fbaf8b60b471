"""Seeds derived from what a piece of work is, never from where it stands in a list."""

from qmcbench.core.cache import content_hash


def derive_seed(*identity: int | str) -> int:
    """Return a 63-bit seed that depends on every part of `identity`."""
    digest = bytes.fromhex(content_hash(*map(str, identity)))
    return int.from_bytes(digest[:8], "big") >> 1  # so that it fits in int64

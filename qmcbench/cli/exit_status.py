"""The statuses that a command ends with, other than 0."""

FAILED = 1
"""A check or a run failed, or an answer cannot be trusted."""
BAD_INPUT = 2
"""The status that click gives to a wrong option, so that all bad input has the same one."""
INTERRUPTED = 130
"""What shells report after Ctrl-C: 128 plus the number of SIGINT."""

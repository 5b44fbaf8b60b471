"""The errors and the warning that users see, and name matching with a "did you mean"."""

import difflib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

# A message should show enough to recognise the input, and still fit in a few lines.
_LONGEST_QUOTE = 60
_MOST_CHOICES = 12

_LONGEST_COMPARED = 200
"""difflib's time can grow with the square of a name's length."""


class InputError(ValueError):
    """A file, name or option is wrong. The message names the place, the cause and the likely fix.

    Attributes
    ----------
    args : tuple of str
        The message, as its only item.

    Notes
    -----
    It is a `ValueError`, also where the fault is a network file that does not exist, so ``except
    FileNotFoundError`` does not catch that. The commands end with status 2 on it.

    Examples
    --------
    >>> import qmcbench
    >>> try:
    ...     qmcbench.points("sobel", 8, 2)
    ... except qmcbench.InputError as error:
    ...     print(error)
    unknown sequence 'sobel'. Did you mean 'sobol'?
    """


class RunError(RuntimeError):
    """The input was sound, but the work could not be finished, as when a cluster or a download does not answer.

    Attributes
    ----------
    args : tuple of str
        The message, as its only item.

    Notes
    -----
    It is a `RuntimeError` and not an `InputError`, so catch both to handle either. An answer of `infer` that cannot
    be trusted raises neither: its ``trusted`` is false. The commands end with status 1 on it.

    Examples
    --------
    >>> import qmcbench
    >>> def run_anywhere(config, scheduler):
    ...     try:
    ...         return qmcbench.run(config, scheduler=scheduler)
    ...     except qmcbench.RunError:
    ...         return qmcbench.run(config)  # resumes on this machine
    >>> issubclass(qmcbench.RunError, qmcbench.InputError)
    False
    """


class InputWarning(UserWarning):
    """The input was read, on an assumption that the user should know of, such as a guessed encoding.

    Attributes
    ----------
    args : tuple of str
        The message, as its only item.

    Notes
    -----
    Doubts about an answer do not come this way, so a filter that turns this warning into an error misses them.
    They are in the ``warnings`` attribute of an `Inference` or an `Integral`.

    Examples
    --------
    The table in this file sums to 0.99, and is normalised.

    >>> import warnings
    >>> from pathlib import Path
    >>> import qmcbench
    >>> _ = Path("coin.uai").write_text("BAYES 1 2 1 1 0 2 0.50 0.49")
    >>> with warnings.catch_warnings(record=True, action="always", category=qmcbench.InputWarning) as caught:
    ...     network = qmcbench.load_network("coin.uai")
    >>> qmcbench.InputWarning in [warning.category for warning in caught]
    True
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def quoted(text: object, longest: int = _LONGEST_QUOTE) -> str:
    """Show a user's text in a message: quoted, on one line, and cut if it is long."""
    whole = str(text)
    return repr(whole if len(whole) <= longest else whole[:longest] + "...")


def suggestion(name: str, known: Collection[str]) -> str:
    """Say what was probably meant, or else what there is to choose from."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if close := difflib.get_close_matches(name[:_LONGEST_COMPARED].casefold(), by_folded, n=1):
        return f"Did you mean {quoted(by_folded[close[0]])}?"
    if not known:
        return "There are none."
    shown = ", ".join(quoted(candidate) for candidate in list(known)[:_MOST_CHOICES])
    ending = ", ..." if len(known) > _MOST_CHOICES else "."
    return f"Choose from {shown}{ending}"


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """Return a name without regard to case, or to whether an accent is part of its letter or follows it."""
    return _composed(_composed(name).casefold())


def match_name(name: str, known: Collection[str], kind: str) -> str:
    """Find `name` as typed, or without regard to case where that leaves one candidate."""
    if name in known:
        return name
    wanted = folded(name)
    matches = [candidate for candidate in known if folded(candidate) == wanted]
    if len(matches) > 1:
        matches = [each for each in matches if _composed(each) == _composed(name)] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{quoted(name)} could be {' or '.join(map(quoted, matches))}. Type its exact case.")
    raise InputError(f"unknown {kind} {quoted(name)}. {suggestion(name, known)}")


@contextmanager
def suggesting_a_file(name: str, folder: Path) -> Iterator[None]:
    """If `name` is not found inside this block, and a file has that name with an extension, suggest the file."""
    try:
        yield
    except InputError:
        for path in sorted(folder.glob("*.*")):
            if path.name.startswith(f"{name}."):
                raise InputError(f"{quoted(name)} is not built in. For your file, write {quoted(path.name)}.") from None
        raise

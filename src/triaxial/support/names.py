"""Messages for names that are misspelt."""

import difflib
from collections.abc import Iterable

#: The similarity that a suggestion needs. It is a little above difflib's 0.6, for fewer wild ones.
_CLOSE = 0.65


def unknown(what: str, given: str, valid: Iterable[str]) -> str:
    """Say that `given` is not valid, and suggest a name only if one is really close."""
    names = {name.lower(): name for name in valid}
    close = difflib.get_close_matches(given.lower(), names, n=1, cutoff=_CLOSE)
    hint = f" Did you mean {names[close[0]]!r}?" if close else ""
    return f"unknown {what} {given!r}.{hint} Valid: {', '.join(names.values())}"


def require_known(given: Iterable[str], valid: Iterable[str], what: str = "argument") -> None:
    """Raise a TypeError for the first keyword that is not valid."""
    valid = list(valid)
    for name in given:
        if name not in valid:
            raise TypeError(unknown(what, name, valid))

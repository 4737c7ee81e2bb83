"""What fhnjax raises and warns of."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the user gave. The message names the value and the fix."""


class FhnjaxWarning(UserWarning):
    """The work went on, but the user should know something about its result."""


def unknown(what: str, given: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1, cutoff=0.6)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {given!r}.{hint} Valid: {', '.join(names) or 'none here'}.")


def unwritable(folder: object, error: OSError) -> InputError:
    return InputError(f"Nothing can be written in {folder}: {error.strerror}. Choose another place.")

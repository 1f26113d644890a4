"""The two ways in which we speak up about a user's input."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, key or row and the cause, and is shown as it is."""


class Notice(UserWarning):
    """Something was chosen for the user, or deserves their attention."""


def notify(message: str) -> None:
    """Give the user a `Notice`. The commands print it as one line."""
    warnings.warn(message, Notice, stacklevel=3)


def hint(name: str, known: Iterable[str]) -> str:
    """What to say after "unknown name": the nearest known one, or all of them."""
    choices = list(known)
    close = difflib.get_close_matches(name, choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


@contextmanager
def as_input_error(prefix: str) -> Iterator[None]:
    """Report whatever a library or a user's code raises as one line that starts with `prefix`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{prefix} {type(error).__name__}: {' '.join(str(error).split())[:300]}") from error

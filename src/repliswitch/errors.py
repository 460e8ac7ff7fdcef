"""What the user is told when input is bad or a result needs a caveat."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy."""


class Notice(UserWarning):
    """A result was produced, but the user should know something about it."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def nearest(word: object, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most likely misspells."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def unknown(where: str, kind: str, word: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest suggested."""
    choices = list(choices)
    guess = nearest(word, choices)
    hint = f"Did you mean '{guess}'? " if guess else ""
    return InputError(f"{where}: unknown {kind} '{word}'. {hint}Choose from: {', '.join(choices)}.")

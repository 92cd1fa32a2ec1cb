"""The one exception for input that pdeq refuses."""

from collections.abc import Iterable
from difflib import get_close_matches


class PdeqError(ValueError):
    """Input that is refused. The message names the cause; the command line exits with 2."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word closest to a misspelt one, or nothing."""
    close = get_close_matches(word, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""

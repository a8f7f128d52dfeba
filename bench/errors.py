"""The two ways a command can fail. Each message says where, what, and what to do."""

import difflib
from collections.abc import Iterable


class BadInput(Exception):
    """Something that the user gave is wrong. Exit status 2."""


class BenchFailure(Exception):
    """The bench or the machine failed. Exit status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7):
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Choose from: {', '.join(by_lower.values())}."

"""The failures that duio explains to its user."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class DuioError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(DuioError, ValueError):
    """A file, an option or an argument is wrong."""

    exit_status = 2


class DesignError(DuioError):
    """No working observer exists, or none was found."""


class RunError(DuioError):
    """A run could not start or finish."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a clause that offers the nearest known names, to end an error message with."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=3, cutoff=0.6)
    if close:
        return "; did you mean " + " or ".join(f"'{by_lower[match]}'" for match in close) + "?"
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=6, cutoff=0.0)
    if nearest:
        return "; the nearest are " + ", ".join(f"'{by_lower[match]}'" for match in nearest)
    return ""

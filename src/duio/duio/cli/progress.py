"""Progress on standard error, for a terminal only."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BEFORE_SHOWING = 0.5
_SECONDS_BETWEEN_UPDATES = 0.1
_WIDTH = 24


@contextmanager
def progress_line() -> Iterator[Callable[[str, float, float], None]]:
    """Give a function of a label, the work done and the work in all.

    The cursor is never hidden, because Ctrl-C during a solve leaves no chance to show it again.
    """
    due = time.monotonic() + _SECONDS_BEFORE_SHOWING
    terminal, shown = sys.stderr.isatty(), False

    def update(label: str, done: float, total: float) -> None:
        nonlocal due, shown
        if terminal and time.monotonic() >= due:
            due, shown = time.monotonic() + _SECONDS_BETWEEN_UPDATES, True
            share = min(1.0, done / total) if total else 0.0
            bar = "#" * round(share * _WIDTH)
            print(
                f"\r\x1b[K[{bar:<{_WIDTH}}] {share:4.0%} {label[:45]}",
                end="",
                file=sys.stderr,
                flush=True,
            )

    try:
        yield update
    finally:
        if shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

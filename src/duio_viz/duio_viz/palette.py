"""Colours that mean the same in the report and in rviz."""

from __future__ import annotations

from duio_core.records import Status

INK = "#1c2430"
MUTED = "#687385"
RULE = "#dfe3e9"
ACCENT = "#1f6fb5"
ALARM = "#cf3f2f"

# In place of a Status, for a node that published nothing.
SILENT = max(Status) + 1

# The name and colour of each Status, then those of SILENT.
HEALTH: dict[int, tuple[str, str]] = {
    Status.OK: ("ok", "#6fc2a0"),
    Status.CONVERGING: ("converging", "#8fc3ee"),
    Status.DEGRADED: ("degraded", "#f3cd52"),
    Status.CONTAMINATED: ("contaminated", "#ee8b3a"),
    Status.UNDETECTABLE: ("undetectable", ALARM),
    Status.JOINING: ("joining", "#a688d8"),
    Status.WAITING: ("waiting", "#c9ced6"),
    SILENT: ("silent", "#7b8492"),
}

# Told apart with the common kinds of colour blindness too.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")

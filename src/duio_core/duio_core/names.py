"""How the names in a scenario appear in the ROS graph."""

from __future__ import annotations

import re

DEFAULT_NAMESPACE = "/duio"

# Taken by the other processes and by topics directly under the namespace.
RESERVED_NAMES = frozenset({"design", "plant", "monitor", "recorder", "truth", "markers"})


def ros_name(name: str) -> str:
    """Return a valid ROS name: `left-wheel` becomes `left_wheel`, and `1` becomes `n1`."""
    token = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return token if token[:1].isalpha() else f"n{token}"

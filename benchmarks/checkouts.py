"""Running another checkout's code beside this one's, such as that of `git worktree add`."""

from __future__ import annotations

import argparse
import os
from pathlib import Path


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="measure that one too")


def environment(checkout: Path | None) -> dict[str, str]:
    """Return the environment of a process that imports duio from `checkout`, if one is given."""
    if checkout is None:
        return dict(os.environ)
    root = checkout.resolve()
    packages = [str(f.parent) for f in (*root.glob("*/setup.py"), *root.glob("src/*/setup.py"))]
    if not packages:
        raise SystemExit(f"{checkout} is no checkout of duio")
    paths = [*packages, *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}

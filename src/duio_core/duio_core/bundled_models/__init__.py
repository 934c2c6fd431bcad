"""The plant models that a scenario can name under `model`."""

from __future__ import annotations

from pathlib import Path


def model_files() -> dict[str, Path]:
    """Return each bundled model's file, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}

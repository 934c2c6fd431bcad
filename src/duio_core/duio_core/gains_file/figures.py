"""A design's figures as JSON, the same in a gains file and in `duio design --json`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from duio_core.gains import Figures, NodeFigures

_IN_EVERY_METHOD = ("spectral_radius", "mean_square_radius", "predicted_rms")


def figures_to_json(figures: Figures) -> dict[str, Any]:
    """Return plain data. A figure of another method is left out; an unknown one is null."""
    data = _to_json(figures)
    if figures.method == "paper":
        # It has no β_u where every node detects the whole state by itself.
        data.setdefault("beta_u", None)
    nodes = {name: _to_json(node) for name, node in figures.nodes.items()}
    return data | {"nodes": nodes, "notes": list(figures.notes)}


def figures_from_json(data: Mapping[str, Any]) -> Figures:
    """Undo `figures_to_json`."""
    return Figures(
        method=data["method"],
        loss=_number(data["loss"]),
        rounds=int(data["rounds"]),
        spectral_radius=_number(data["spectral_radius"]),
        mean_square_radius=_number(data["mean_square_radius"]),
        predicted_rms=_number(data["predicted_rms"]),
        centralised_rms=_optional(data, "centralised_rms"),
        nodes={name: _node_from_json(node) for name, node in data["nodes"].items()},
        beta_u=None if data.get("beta_u") is None else float(data["beta_u"]),
        notes=tuple(data["notes"]),
    )


def _to_json(record: Figures | NodeFigures) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in vars(record).items()
        if value is not None or name in _IN_EVERY_METHOD
    }


def _node_from_json(data: Mapping[str, Any]) -> NodeFigures:
    return NodeFigures(
        predicted_rms=_number(data["predicted_rms"]),
        undetectable_dim=int(data["undetectable_dim"]) if "undetectable_dim" in data else None,
        beta=_optional(data, "beta"),
        g=_optional(data, "g"),
    )


def _number(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _optional(data: Mapping[str, Any], name: str) -> float | None:
    return _number(data[name]) if name in data else None

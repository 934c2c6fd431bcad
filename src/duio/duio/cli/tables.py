"""What the commands print for a person."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from duio.results.summary import RunSummary
from duio_core.gains import Figures
from duio_core.methods import HAS_GAINS
from duio_core.records import Status
from duio_viz.number_format import radius_precision

Cell = str | float | None


def number(value: Cell) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else str(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return aligned columns, leaving out those that hold nothing."""
    body = list(rows)
    kept = [i for i in range(len(header)) if any(row[i] not in (None, "") for row in body)]
    lines = [[number(row[i]) for i in kept] for row in (header, *body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        for line in lines
    )


def _method(figures: Figures) -> str:
    parts = [figures.method]
    if figures.rounds:
        parts.append(f"{figures.rounds} extra round{'s' if figures.rounds > 1 else ''}")
    if figures.loss:
        designed = "designed for " if HAS_GAINS[figures.method] else ""
        parts.append(f"{designed}{100 * figures.loss:g}% loss")
    return ", ".join(parts)


def _radius(radius: float | None) -> str | None:
    return None if radius is None else f"{radius:.{radius_precision(radius)}g}"


def design_text(name: str, figures: Figures) -> str:
    nodes = table(
        ["node", "predicted RMS", "undetectable dim", "beta", "g"],
        [(n, f.predicted_rms, f.undetectable_dim, f.beta, f.g) for n, f in figures.nodes.items()],
    )
    totals: dict[str, Cell] = {
        "predicted RMS": figures.predicted_rms,
        "centralised RMS": figures.centralised_rms,
        "spectral radius": _radius(figures.spectral_radius),
        "mean-square radius": _radius(figures.mean_square_radius),
        "beta_u": figures.beta_u,
    }
    lines = [f"{label:<20}{number(value)}" for label, value in totals.items() if value is not None]
    notes = [f"note: {note}" for note in figures.notes]
    predicted = any(node.predicted_rms is not None for node in figures.nodes.values())
    sections = [f"{name}: {_method(figures)}", nodes * predicted, "\n".join([*lines, *notes])]
    return "\n\n".join(filter(None, sections))


def run_text(summary: RunSummary, figures: Figures | None) -> str:
    method = f"{_method(figures)}, " if figures else ""
    rows: list[Sequence[Cell]] = []
    for name, node in summary.nodes.items():
        if node.statuses:
            predicted = figures.nodes[name].predicted_rms if figures else None
            status = ": ".join(filter(None, summary.last_status(name)))
            rows.append((name, node.whole.root, node.settled.root, predicted, status))
    if summary.rms is not None:
        predicted = figures.predicted_rms if figures else None
        rows.append(("all", summary.rms, summary.settled_rms, predicted, ""))
    header = ["node", "RMS error", f"from step {summary.settled_after}", "predicted", "status"]
    lines = [f"{summary.name}: {method}{summary.steps} steps", "", table(header, rows)]
    if figures and figures.centralised_rms is not None:
        lines += [
            "",
            f"A centralised filter is predicted to reach {number(figures.centralised_rms)}.",
        ]
    lines += [f"note: {note}" for note in (figures.notes if figures else ())]
    worst = max(summary.nodes, key=lambda name: summary.nodes[name].unknown_steps)
    if (steps := summary.nodes[worst].unknown_steps) and summary.rms is not None:
        lines.append(
            f"note: the errors leave out states published as unknown, as {worst} did in {steps} "
            f"of {summary.steps} steps"
        )
    worst = max(summary.nodes, key=lambda name: summary.nodes[name].statuses[Status.DEGRADED])
    if steps := summary.nodes[worst].statuses[Status.DEGRADED]:
        lines.append(
            f"note: {worst} was degraded in {steps} of {summary.steps} steps: see --report"
        )
    if summary.events:
        lines += ["", *(f"{event.time:8.1f} s  {event.text}" for event in summary.events)]
    return "\n".join(lines)


def score_text(score: Mapping[str, Any]) -> str:
    is_team = score["own_rms"] not in (None, score["rms"])

    def row(name: str, one: Mapping[str, Any], alone: Mapping[str, Any]) -> list[Cell]:
        shares = (one[key] for key in ("beyond_3_sigma", "unknown"))
        beyond, unknown = (None if share is None else f"{share:.2%}" for share in shares)
        figures = [
            one["own_rms"] if is_team else None,
            one["rms"],
            beyond,
            one["nees"],
            unknown if one["unknown"] else None,
        ]
        return [name, *figures, alone.get("own_rms") if is_team else None, alone.get("rms")]

    alone = score["alone"]
    rows = [row(name, one, alone["nodes"][name]) for name, one in score["nodes"].items()]
    rows += [row("all", score, alone), row("centralised", score["centralised"], {})]
    whole, lone = ("about all", "alone: all") if is_team else ("networked", "alone")
    header = ["node", "about itself", whole, "beyond 3σ", "NEES", "unknown", "alone: itself", lone]
    what = "distance from the true position" if score["of"] == "position" else "error of the states"
    if score["rms"] is None:
        return "Nothing could be scored: the truth covers no step at which its states were known."
    return f"RMS {what}:\n\n{table(header, rows)}"

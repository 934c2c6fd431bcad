"""The table of sources that ends a replay, and the edits that it suggests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from duio.cli.tables import number, table
from duio.offline.advice import noise_of
from duio.offline.source_tally import SourceSummary
from duio_core.scenario import Scenario

_HEADER = ("node", "source", "used", "missing", "gated", "dropped", "skipped", "innovations")
_MISFITS = {
    "spoilt": "they do with the changes below",
    "cautious": "the estimate is only cautious",
    "not noise": "see below",
}


def sources_text(sources: Sequence[SourceSummary], scenario: Scenario) -> str:
    rows = [
        (s.node, s.source, s.used, s.missing, s.gated, s.dropped, s.skipped, _verdict(s))
        for s in sources
    ]
    lines = [table(_HEADER, rows)]
    if edits := list(_edits(sources, scenario)):
        lines += [
            "",
            "These changes were tried together on the recording, or the start of a long one:",
            *edits,
        ]
    if any(source.misfit == "not noise" and not source.fault for source in sources):
        lines += ["", _unexplained(sources, scenario)]
    if any(source.stated_variance is not None and not source.fits for source in sources):
        lines += ["", "Where the messages are right, 'variance: message' lets online use theirs."]
    return "\n".join(lines)


def _unexplained(sources: Sequence[SourceSummary], scenario: Scenario) -> str:
    if any(source.fault for source in sources):
        return "Mend the source with a fault first: it may be why the others do not fit."
    text = (
        "No other noise was found to explain the misfit. A wrong sign, scale or frame, a jump or a "
        "far start,\nin one source or in the model, makes healthy sources disagree too."
    )
    online = not scenario.design.has_gains
    return text if online else f"{text} --method online can tell them apart."


def _verdict(source: SourceSummary) -> str:
    parts = [f"fault for {source.fault_seconds:g} s: {source.fault}"] if source.fault else []
    if source.noise is None:
        return "; ".join(parts) or ("(an input)" if source.skipped is None else "(sightings)")
    if source.innovation_ratio is None:
        parts = parts or ["cannot be tested"]
    elif not source.fault:
        ratio = f"({source.innovation_ratio:.2g} times the predicted variance)"
        parts.append(f"{'fit' if source.fits else 'do not fit'} {ratio}")
    text = parts[0]
    if source.suggested_noise is not None:
        text += f": try noise {number(source.suggested_noise)}, not {number(source.noise)}"
    elif source.misfit:
        text += f": {_MISFITS[source.misfit]}"
    if source.stated_variance is not None:
        text += f"; its messages state a variance of {source.stated_variance:.2g}"
    return text + (f"; set rate: {source.suggested_rate:g}" if source.suggested_rate else "")


def _edits(sources: Sequence[SourceSummary], scenario: Scenario) -> Iterator[str]:
    """Yield lines that can be pasted where their comments say."""
    for name, node in scenario.nodes.items():
        rows = [source for source in sources if source.node == name][: len(node.noise)]
        if any(row.suggested_noise is not None for row in rows):
            noise = noise_of(node, [row.suggested_noise for row in rows])
            diagonal = [row[index] for index, row in enumerate(noise)]
            shown = diagonal if np.array_equal(np.diag(diagonal), noise) else noise
            yield f"    noise: {shown}  # under nodes: {name}"
        for row in rows:
            if row.suggested_rate:
                yield f"    rate: {row.suggested_rate:g}  # in the source {row.source} of {name}"

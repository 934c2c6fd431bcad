"""The table of sources that ends a replay, and the edits that it suggests."""

from __future__ import annotations

from collections.abc import Sequence

from duio.cli.tables import number, table
from duio.offline.advice import Advice
from duio.offline.source_tally import SourceSummary
from duio_core.scenario import Scenario

_HEADER = ("node", "source", "used", "missing", "gated", "dropped", "skipped", "innovations")
_MISFITS = {"spoilt": ": they do with the changes below", "not noise": ": see below"}


def sources_text(advice: Advice, scenario: Scenario) -> str:
    sources = advice.sources
    rows = [
        (s.node, s.source, s.used, s.missing, s.gated, s.dropped, s.skipped, _verdict(s))
        for s in sources
    ]
    lines = [table(_HEADER, rows)]
    if faults := dict.fromkeys(source.fault for source in sources if source.fault):
        lines += ["", *(f"Fault: {fault}." for fault in faults)]
    if advice.edits:
        lines += [
            "",
            "These changes were tried together on the recording, or the start of a long one:",
            *(f"    {edit}" for edit in advice.edits),
        ]
    if any(source.misfit == "not noise" and not source.fault for source in sources):
        lines += ["", _unexplained(sources, scenario)]
    return "\n".join(lines)


def _unexplained(sources: Sequence[SourceSummary], scenario: Scenario) -> str:
    if any(source.fault for source in sources):
        return "Mend the source with a fault first: it may be why the others do not fit."
    if any(source.misfit == "not noise" and source.skipped is not None for source in sources):
        return (
            "Sightings misfit if their noise is too small, or if a unit, a sign, the mount or one "
            "target's id,\nplace or range is wrong; `sees` leaves a target out. So they do if "
            "another source or the model is wrong."
        )
    text = (
        "No other noise was found to explain the misfit. A wrong sign, scale or frame, a jump or a "
        "far start,\nin one source or in the model, makes healthy sources disagree too. So does "
        "too little process_noise."
    )
    online = not scenario.design.has_gains
    return text if online else f"{text}\n--method online tests each source against the others."


def _verdict(source: SourceSummary) -> str:
    if source.fault:
        text = f"fault for {source.fault_seconds:g} s: see below"
    elif source.noise is None and source.skipped is None:
        return "(an input)"
    elif source.innovation_ratio is None:
        text = "cannot be tested"
    else:
        word = "cautious" if source.misfit == "cautious" else "fit" if source.fits else "do not fit"
        text = f"{word} ({source.innovation_ratio:.2g} times the predicted variance)"
        text += _MISFITS.get(source.misfit or "", "")
    if source.suggested_noise is not None:
        text += f": try noise {number(source.suggested_noise)}, not {number(source.noise)}"
    if source.stated_variance is not None:
        text += f"; its messages state a variance of {source.stated_variance:.2g}"
    return text + (f"; set rate: {source.suggested_rate:g}" if source.suggested_rate else "")

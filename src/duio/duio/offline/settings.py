"""Settings that a replay's sources seem to lack, as candidates for a trial."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from duio.offline.edits import ClockEdit, Edit, SectionEdit, SourceEdit
from duio.offline.source_tally import SourceTally
from duio_core.scenario import Scenario
from duio_core.timing import max_delay
from duio_observer.sensing.channel import ValueChannel
from duio_observer.sensing.diagnoses import ClockOffset, TooLate, source_diagnoses

Tallies = Mapping[str, SourceTally]


def timing_faults(scenario: Scenario, tallies: Tallies) -> list[ClockOffset | TooLate]:
    """Leave out an offset that all the topics share: it does no harm in a replay."""
    channels = [each for tally in tallies.values() for each in tally.channels if each.received]
    leads = [channel.clock.ahead for channel in channels]
    differ = max(leads, default=0.0) - min(leads, default=0.0) > max_delay(scenario)
    return [
        each
        for each in source_diagnoses(channels)
        if isinstance(each, TooLate) or (differ and isinstance(each, ClockOffset))
    ]


def timing_remedies(scenario: Scenario, tallies: Tallies) -> Iterator[list[Edit]]:
    """Yield edits that take old stamps for latency, then those that take them for another clock."""
    faults = timing_faults(scenario, tallies)
    offsets = [each for each in faults if isinstance(each, ClockOffset)]
    jitter = max((each.delay for each in faults if isinstance(each, TooLate)), default=0.0)
    latency = max((each.delay or 0.0 for each in offsets), default=0.0)
    waiting: list[Edit] = []
    if jitter and not scenario.design.has_gains:
        waiting = [SectionEdit("design", "history", jitter)]
    elif jitter:
        waiting = [SectionEdit("graph", "max_delay", jitter)]
    clocks = {each: ClockEdit(each.topic, round(each.time_offset, 2)) for each in offsets}
    if latency:
        others = [edit for each, edit in clocks.items() if not each.delay]
        yield [*others, SectionEdit("graph", "max_delay", max(jitter, latency))]
    if faults:
        yield [*clocks.values(), *waiting]


def stated_variances(scenario: Scenario, tallies: Tallies) -> list[Edit]:
    """Return the edits that would believe the messages which say that their sensor got worse."""
    edits: list[Edit] = [
        SourceEdit(name, row, channel.label, "variance", "message")
        for name, tally in tallies.items()
        for row, channel in enumerate(tally.channels)
        if isinstance(channel, ValueChannel) and channel.stated and channel.stated.has_worsened
    ]
    if edits and scenario.design.has_gains:
        edits.append(SectionEdit("design", "method", "online"))
    return edits


def slow_rates(scenario: Scenario, tallies: Tallies) -> list[Edit]:
    """Only a design needs to be told a rate."""
    return [
        SourceEdit(name, row, tally.channels[row].label, "rate", float(f"{rate:.2g}"))
        for name, tally in tallies.items()
        for row in range(len(tally.rows))
        if scenario.design.has_gains and (rate := tally.seen_rate(row))
    ]

"""Between duio's records and its messages."""

from __future__ import annotations

from array import array

import numpy as np
from builtin_interfaces.msg import Time

from duio_core.linalg import Array
from duio_core.records import Belief, Link, Report, Status
from duio_msgs import msg

_STATUSES = {status.value: status for status in Status}


def to_sequence(values: Array) -> array[float]:
    """Return the type that a message holds, which spares it a check of each element."""
    return array("d", values.tobytes())


def to_array(sequence: array[float]) -> Array:
    return np.array(sequence, dtype=float)


def status_from(code: int) -> Status:
    return _STATUSES.get(code, Status.DEGRADED)


def belief_from(message: msg.Estimate) -> Belief:
    arrays = (message.state, message.variance, message.inputs, message.input_variance)
    state, variance, inputs, input_variance = map(to_array, arrays)
    status = status_from(message.status)
    return Belief(state, variance, inputs, input_variance, status, message.detail)


def fill_report(message: msg.Report, report: Report) -> None:
    message.node, message.step = report.node, report.step
    message.status, message.detail = report.status.value, report.detail
    message.gains_accepted, message.gains_version = report.gains_accepted, report.gains_version
    message.silent_rows = report.silent_rows
    if len(message.links) != len(report.links):
        message.links = [msg.Link() for _ in report.links]
    for entry, link in zip(message.links, report.links, strict=True):
        entry.neighbour, entry.silent = link.neighbour, link.silent
        entry.missed, entry.loss = min(link.missed, 2**32 - 1), link.loss


def report_from(message: msg.Report) -> Report:
    return Report(
        node=message.node,
        step=message.step,
        status=status_from(message.status),
        detail=message.detail,
        gains_accepted=message.gains_accepted,
        gains_version=message.gains_version,
        links=tuple(Link(one.neighbour, one.silent, one.missed, one.loss) for one in message.links),
        silent_rows=tuple(message.silent_rows),
    )


def set_stamp(stamp: Time, seconds: float) -> None:
    stamp.sec, stamp.nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)

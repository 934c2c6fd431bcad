"""What an observer says on /diagnostics."""

from __future__ import annotations

import time
from collections import Counter

from duio_core.records import Status
from duio_observer.network.stepper import Stepper
from duio_observer.ros.exchange import Exchange
from duio_observer.ros.plant_topics import PlantSubscriptions
from duio_observer.ros.sensors import SensorSubscriptions
from duio_ros.diagnostics import Diagnosis

_SECONDS_TO_START = 10.0
_STEPS_OF_CLOCK_SKEW = 5

_REFUSALS = {
    "other model": "{} runs another model or method, so its estimates are not used",
    "duplicate name": "two observers are called {}; only the first to start is used",
    "malformed": "{} sends malformed or non-finite estimates",
}


class Diagnostician:
    def __init__(
        self,
        stepper: Stepper,
        sensors: PlantSubscriptions | SensorSubscriptions,
        exchange: Exchange,
    ) -> None:
        self._stepper, self._sensors, self._exchange = stepper, sensors, exchange
        self._started = self._last_time = time.monotonic()
        self._last_counts: dict[str, int] = {}
        self._last_refused: Counter[tuple[str, str]] = Counter()

    def diagnose(self) -> Diagnosis:
        stepper, report = self._stepper, self._stepper.report()
        diagnosis, age = Diagnosis(), time.monotonic() - self._started
        faults = stepper.estimate.faults if stepper.estimate else ()
        if report.status in (Status.DEGRADED, Status.UNDETECTABLE):
            diagnosis.errors.update((fault, str(fault)) for fault in faults)
        elif report.status is Status.CONTAMINATED:
            diagnosis.warnings.update((fault, str(fault)) for fault in faults)
        elif report.status is Status.CONVERGING:
            diagnosis.notices[report.status] = report.detail
        elif report.status is not Status.OK:
            waiting = report.status is Status.WAITING
            level = diagnosis.notices if waiting and age < _SECONDS_TO_START else diagnosis.warnings
            level[report.detail if waiting else report.status] = report.detail
        diagnosis.warnings.update(self._sensors.diagnoses(age).items())

        refused = stepper.inbox.refused + self._exchange.refused
        for neighbour, reason in refused - self._last_refused:
            lead = stepper.inbox.lead.get(neighbour, 0)
            if reason in _REFUSALS:
                diagnosis.errors[neighbour, reason] = _REFUSALS[reason].format(neighbour)
            elif abs(lead) >= _STEPS_OF_CLOCK_SKEW:
                diagnosis.warnings[neighbour, "clock"] = (
                    f"{neighbour} is {abs(lead) * stepper.feed.period:.2f} s "
                    f"{'ahead' if lead > 0 else 'behind'}: check its clock and its sensors' stamps"
                    f"{'' if lead > 0 else ', and that its host keeps up'}"
                )
        self._last_refused = refused
        for link in report.links:
            if link.silent:
                diagnosis.warnings[link.neighbour, "silent"] = f"{link.neighbour} is silent"

        diagnosis.values = {
            "status": report.status.name.lower(),
            "step": report.step,
            "gains version": report.gains_version,
            **self._rates({"estimates": stepper.steps_done, **self._sensors.received}),
            **{f"loss from {link.neighbour}": link.loss for link in report.links},
            **{
                f"disagreement with {name}": rms
                for name, rms in self._exchange.disagreement().items()
            },
            "missed deadlines": stepper.missed_deadlines,
            "refused estimates": refused.total(),
            **self._sensors.values(),
            "gated samples": sum(row.gated for row in stepper.outcomes()),
            "time jumps": stepper.restarts,
        }
        return diagnosis

    def _rates(self, counts: dict[str, int]) -> dict[str, float]:
        now = time.monotonic()
        rates = {
            f"rate of {name} (Hz)": (count - self._last_counts.get(name, 0))
            / (now - self._last_time)
            for name, count in counts.items()
        }
        self._last_time, self._last_counts = now, counts
        return rates

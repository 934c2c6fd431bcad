"""`duio run`: start the nodes, inflict the faults that need a process killed, and record."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from duio.deploy.children import Child
from duio.deploy.processes import Deployment, Process, processes
from duio.results.collector import MAX_WAIT_STEPS
from duio.results.summary import TIMEOUT_STEPS, StepCounter
from duio.ros.recorder import Recorder
from duio_core.errors import InputError, RunError
from duio_core.gains import Figures
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_core.timing import max_delay
from duio_ros.running import executor_for, ros_context, stop_requests

_SECONDS_PER_SPIN = 0.05
_SECONDS_FOR_THE_LAST_STEP = 2.0
# For so long the frames, and with them the live view, wait for a node that has fallen behind.
_SECONDS_FOR_A_STRAGGLER = 1.0
# Without the design, which takes as long as it takes.
_SECONDS_TO_START = 120.0
_SECONDS_FOR_A_LOCKSTEP = 300.0
# For the difference between the plant's clock and the steady one.
_CLOCK_MARGIN = 2

Items = Iterator[Frame | Event]


class _Stopped(Exception):
    """The user has asked for the run to end."""


class Runner:
    """`steps` is None for a run that only Ctrl-C ends. `log` gets what the nodes warn of."""

    def __init__(
        self,
        scenario: Scenario,
        deployment: Deployment,
        namespace: str,
        steps: int | None,
        log: Callable[[str], None],
    ) -> None:
        self.figures: Figures | None = None
        self._scenario, self._deployment, self._namespace = scenario, deployment, namespace
        self._steps, self._log = math.inf if steps is None else steps, log
        self._lockstep = deployment.speed == 0
        if self._lockstep and (deployment.share or not deployment.simulated):
            raise InputError("--speed max needs the simulated plant and the whole network here")
        if self._lockstep and deployment.use_sim_time:
            raise InputError("--speed max follows no clock: leave out --use-sim-time")
        self._processes = processes(scenario, deployment)
        self._observers = [name for process in self._processes for name in process.observers]
        self._services = {process.executable for process in self._processes}
        inflicted = deployment.simulated and deployment.simulate_network
        self._network = SimulatedNetwork(scenario, None if inflicted else ())
        self._children: dict[str, Child] = {}
        self._under_way_since: float | None = None
        self._checked_at = 0.0
        self._counter = StepCounter(scenario)

    def run(self) -> Items:
        """Yield frames and events until the last step, Ctrl-C or SIGTERM."""
        with stop_requests() as self._stop_requests:
            try:
                # Before DDS starts its threads, which a fork would not take along.
                for process in self._processes:
                    self._start(process)
                with ros_context([]):
                    yield from self._record()
            finally:
                self._end_children()

    def _record(self) -> Items:
        self._recorder = recorder = Recorder(
            self._scenario,
            self._namespace,
            self._observers or self._scenario.nodes,
            simulated=self._deployment.simulated,
            lockstep=self._lockstep,
            conducts="plant" in self._services,
            patience=self._patience(),
        )
        self._executor: Any
        with executor_for([recorder]) as self._executor:
            try:
                yield from self._await_gains()
                self._check_children()
                self._under_way_since = time.monotonic()
                yield from self._in_lockstep() if self._lockstep else self._in_real_time()
            except _Stopped:
                pass
            finally:
                # First, because Fast DDS can hang if the recorder closes while they are leaving.
                self._end_children()
            recorder.items += recorder.collector.flush()
            yield from self._take_items()

    def _patience(self) -> int:
        """In steps. Lockstep never uses it up, since no step begins before the last is whole."""
        seconds = _SECONDS_FOR_A_STRAGGLER * self._deployment.speed
        if not self._deployment.simulated:
            seconds += max_delay(self._scenario)
        return max(TIMEOUT_STEPS, math.ceil(min(MAX_WAIT_STEPS, seconds / self._scenario.dt)))

    def _await_gains(self) -> Items:
        recorder = self._recorder
        if "design" in self._services:
            yield from self._spin_until(lambda: recorder.figures is not None)
        # Otherwise the gains come from another host, whenever that starts.
        promised = "design" in self._services or self._deployment.gains_file
        patience = _SECONDS_TO_START if promised else math.inf
        yield from self._spin_until(lambda: recorder.with_gains >= set(self._observers), patience)
        if missing := sorted(set(self._observers) - recorder.with_gains):
            raise RunError(f"{', '.join(missing)} got no gains within {patience:g} s")

    def _in_lockstep(self) -> Items:
        recorder = self._recorder
        step = 0

        def is_done() -> bool:
            reviewed = "design" not in self._services or recorder.reviewed_step >= step
            return reviewed and recorder.collector.has_finished(step)

        while step < self._steps:
            yield from self._inflict_faults(step)
            recorder.permit(step)
            yield from self._spin_until(is_done, _SECONDS_FOR_A_LOCKSTEP)
            if not is_done():
                raise RunError(f"step {step} was not finished within {_SECONDS_FOR_A_LOCKSTEP:g} s")
            step += 1

    def _in_real_time(self) -> Items:
        recorder = self._recorder
        if self._deployment.simulated:
            last = int(self._steps) - 1
            if "plant" in self._services:
                recorder.permit(last)
            for step in range(last + 1):
                yield from self._inflict_faults(step)
                yield from self._spin_until(lambda step=step: recorder.plant_step >= step)  # type: ignore[misc]
        else:
            yield from self._spin_until(lambda: self._counter.steps >= self._steps)
            last = self._counter.step or 0
        finished = recorder.collector.has_finished
        yield from self._spin_until(lambda: finished(last), _SECONDS_FOR_THE_LAST_STEP)

    def _inflict_faults(self, step: int) -> Items:
        """The observers drop what a cut link would lose; only killing and starting is left."""
        recorder = self._recorder
        for fault in self._network.faults_at(step):
            name = fault.nodes[0]
            if fault.action == "stop" and name in self._observers:
                if not self._lockstep:
                    yield from self._spin_until(
                        lambda: recorder.collector.has_finished(step - 1), self._scenario.dt / 2
                    )
                if child := self._children.pop(name, None):
                    child.kill()
                recorder.collector.expected.discard(name)
            elif fault.action == "start" and name in self._observers:
                recorder.with_gains.discard(name)
                self._start(next(p for p in self._processes if p.observers == (name,)), step)
                if self._lockstep:
                    recorder.collector.expected.add(name)
                    yield from self._await_gains()
            yield self._network.event(fault)

    def _start(self, process: Process, first_step: int = 0) -> None:
        extra: dict[str, bool | int] = {"conducted": True} if process.executable == "plant" else {}
        if first_step:
            extra["first_step"] = first_step
        self._children[process.label] = Child(process, self._namespace, **extra)

    def _end_children(self) -> None:
        Child.end_all(list(self._children.values()))
        self._children.clear()

    def _spin_until(self, condition: Callable[[], bool], seconds: float = math.inf) -> Items:
        deadline = time.monotonic() + seconds
        while not condition() and (now := time.monotonic()) < deadline:
            if now - self._checked_at >= _SECONDS_PER_SPIN:
                self._checked_at = now
                self._check_children()
            if self._stop_requests:
                raise _Stopped
            self._executor.spin_once(timeout_sec=_SECONDS_PER_SPIN)
            yield from self._take_items()

    def _take_items(self) -> Items:
        self.figures = self._recorder.figures
        while self._recorder.items:
            item = self._recorder.items.popleft()
            if isinstance(item, Frame):
                index = item.step if self._deployment.simulated else self._counter.add(item)
                # Observers predict on for a while when the plant has stopped.
                if index >= self._steps:
                    continue
            yield item

    def _sees_another_plant(self) -> bool:
        if self._under_way_since is None:
            return self._recorder.sees_another_plant()
        if self._lockstep or self._deployment.use_sim_time:
            return False
        # Discovery may be late. An older plant is then further on than this one can be by now.
        seconds = (time.monotonic() - self._under_way_since) * self._deployment.speed
        return self._recorder.plant_step > _CLOCK_MARGIN * seconds / self._scenario.dt + 1

    def _check_children(self) -> None:
        if "plant" in self._services and self._sees_another_plant():
            raise RunError(
                f"another plant already runs in {self._namespace}: end it, choose another "
                "--namespace, or join it with --nodes"
            )
        for label, child in list(self._children.items()):
            status = child.exit_status
            for line in child.new_lines():
                if line.startswith(("[WARN]", "[ERROR]")):
                    self._log(line)
            if status is None or self._stop_requests:
                continue
            problem = f"{label}: {child.reason()}"
            vital = self._under_way_since is None or self._lockstep or label == "plant"
            others = [other for other in self._children.values() if other is not child]
            last_observer = child.process.observers and not any(
                other.process.observers for other in others
            )
            # A host that only designs or simulates still serves the observers elsewhere.
            pointless = not others or (last_observer and not self._deployment.share)
            if (vital and label != "monitor") or pointless:
                raise (InputError if status == InputError.exit_status else RunError)(problem)
            self._log(f"{problem}; the others carry on")
            self._recorder.collector.expected -= set(child.process.observers)
            self._children.pop(label).kill()

"""Online observers on a simulated plant whose samples are tampered with."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import duio
from duio_core.angles import wrap_rows
from duio_core.records import Status
from duio_core.simulated_network import SimulatedNetwork
from duio_observer.estimators.interface import Start
from duio_observer.estimators.online import OnlineEstimator
from duio_observer.estimators.online.isolation.faults import Disagreement, FaultySource
from duio_observer.estimators.online.isolation.verdict import Cause
from duio_observer.sensing.feed import Reading
from duio_plant_sim.plant import SimulatedPlant

KINDS = (Cause.STUCK, Cause.REVERSED, Cause.BIASED, Cause.SCALED, Cause.JUMPING)


@dataclass
class Run:
    """Arrays by step, node and state. They hold NaN while a node is down."""

    errors: np.ndarray
    deviations: np.ndarray
    ok: np.ndarray
    faults: list

    @property
    def sigmas(self):
        return np.abs(self.errors) / self.deviations

    @property
    def wrong_at_ok(self):
        """Return the steps at which a node says OK and is more than 5 deviations off."""
        return np.flatnonzero((self.ok[:, :, None] & (self.sigmas > 5)).any(axis=(1, 2)))

    def of_kind(self, kind, step=None):
        """Return the faults of that class that any node reports at a step, or ever."""
        steps = self.faults if step is None else [self.faults[step]]
        return {one for nodes in steps for some in nodes for one in some if isinstance(one, kind)}

    def left_out(self, step=None):
        return {node_of(fault.source) for fault in self.of_kind(FaultySource, step)}

    def disputed(self, step=None):
        faults = self.of_kind(Disagreement, step)
        return {node_of(source) for fault in faults for source in fault.sources}


def node_of(label):
    return label.rpartition(" of ")[2]


def run(scenario, steps, tamper=None, *, moved=None, down=None, as_bytes=True):
    """Step every node.

    tamper(step, node, reading) edits a reading. moved(step, sample) returns the plant's sample as
    it is to be. down(step, node) says whether that node's process is stopped.
    """
    estimators = {name: OnlineEstimator(scenario, name) for name in scenario.nodes}
    plant, network = SimulatedPlant(scenario), SimulatedNetwork(scenario)
    periods = scenario.plant.periods()
    errors = np.full((steps, len(estimators), len(periods)), np.nan)
    result = Run(errors, errors.copy(), np.zeros(errors.shape[:2], bool), [])
    states, said = {}, {}
    told = {name: np.zeros(len(node.knows)) for name, node in scenario.nodes.items()}
    for step in range(steps):
        sample = moved(step, plant.step()) if moved else plant.step()
        heard, said = said, {}
        result.faults.append([()] * len(estimators))
        for index, (name, estimator) in enumerate(estimators.items()):
            if down and down(step, name):
                states.pop(name, None)
                continue
            y, sightings = sample.measurements[name].copy(), [*sample.sightings.get(name, ())]
            reading = Reading(step, y, told[name], sightings=sightings)
            if tamper:
                tamper(step, name, reading)
            messages = [
                heard[other]
                for other in scenario.neighbours[name]
                if other in heard and network.delivers(other, name, step - 1, heard[other].round)
            ]
            state = states.get(name) or estimator.init(Start(step, late=step > 0))
            states[name], estimate, message = estimator.step(state, reading, messages)
            said[name] = message
            if as_bytes:
                said[name] = estimator.decode(name, step, message.round, estimator.encode(message))
                assert said[name].bundles == message.bundles
            errors[step, index] = wrap_rows(estimate.state - sample.truth.state, periods)
            result.deviations[step, index] = np.sqrt(estimate.variance)
            result.ok[step, index] = estimate.status is Status.OK
            result.faults[step][index] = estimate.faults
        told = sample.known_inputs
    return result


def fault(node, kind, size, start, stop=np.inf, seed=0):
    """Return a tamper for a node's first row. `size` is an offset, a gain or the size of a jump."""
    rng, held = np.random.default_rng(seed), []

    def tamper(step, name, reading):
        y = reading.y
        if name != node or not start <= step < stop or np.isnan(y[0]):
            return
        if not held:
            held.append(y[0])
        y[0] = {
            Cause.STUCK: held[0],
            Cause.REVERSED: -y[0],
            Cause.BIASED: y[0] + size,
            Cause.SCALED: y[0] * size,
            Cause.JUMPING: y[0] + size * rng.choice([-1, 0, 1], p=[0.1, 0.8, 0.1]),
        }[kind]

    return tamper


def random_network(rng, seed):
    """Return a scenario with 3 to 6 sensors, and the RMS of each one's signal.

    In half of them all sensors measure one state; in the others, random mixtures of the states.
    A known input swings each signal by 30 to 100 deviations of its sensor's noise (RMS).
    """
    n, count = rng.integers(1, 5), rng.integers(3, 7)
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.7, 0.98) / np.abs(np.linalg.eigvals(A)).max()
    B, period = rng.normal(size=n), rng.uniform(30, 90)
    C = rng.normal(size=(count, n)) if rng.random() < 0.5 else np.eye(n)[[0] * count]
    swing = np.abs(np.linalg.solve(np.exp(2j * np.pi / period) * np.eye(n) - A, B) @ C.T) / 2**0.5
    noise = swing / rng.uniform(30, 100, count)
    nodes = {
        f"n{i}": {"C": C[[i]], "noise": noise[i] ** 2, "knows": ["u"] * (i == 0)}
        for i in range(count)
    }
    scenario = duio.scenario_from_arrays(
        A=A,
        B=B[:, None],
        inputs=["u"],
        dt=0.1,
        process_noise=(np.median(noise) * 10 ** rng.uniform(-1.5, -0.3)) ** 2,
        nodes=nodes,
        edges=str(rng.choice(["ring", "line", "full"])),
        loss=rng.uniform(0, 0.3),
        design={"method": "online"},
        simulation={
            "seed": seed,
            "signals": {"u": {"sine": {"amplitude": 1, "period": period * 0.1}}},
        },
    )
    return scenario, dict(zip(nodes, swing, strict=True))


class Trial(NamedTuple):
    run: Run
    node: str | None
    kind: Cause | None
    start: int
    stop: int


def random_trial(seed, *, healthy=False, as_bytes=True):
    """Return a run in which one sensor is wrong for 60 of its samples, and then right for 45.

    A bias, a jump or the RMS error of a scale is 8 to 100 deviations of the noise. A quarter of the
    sensors come in every other step only, and a quarter have twice the variance that they state.
    """
    rng = np.random.default_rng(seed)
    scenario, swings = random_network(rng, seed)
    node, kind = str(rng.choice(list(swings))), KINDS[seed % len(KINDS)]
    deviations = {name: float(one.noise[0, 0]) ** 0.5 for name, one in scenario.nodes.items()}
    size = rng.choice([-1, 1]) * 8 * (100 / 8) ** rng.random() * deviations[node]
    if kind is Cause.SCALED:
        size = max(0.1, 1 + size / swings[node])
    gaps = {name: 1 + (rng.random() < 0.25) for name in swings}
    noisier = {name: rng.random() < 0.25 for name in swings}
    start = int(rng.integers(-10, 40).clip(0))
    stop = start + 60 * gaps[node]
    faulty = fault(None if healthy else node, kind, size, start, stop, seed)

    def tamper(step, name, reading):
        extra = noisier[name] * deviations[name] * rng.normal()
        reading.y[0] += np.nan if step % gaps[name] else extra
        faulty(step, name, reading)

    result = run(scenario, stop + 45 * gaps[node], tamper, as_bytes=as_bytes)
    return Trial(result, *((None, None) if healthy else (node, kind)), start, stop)

"""A filter step from equations, against filterpy's EKF with hand-written Jacobians.

A unicycle measures its speed and turn rate, and the range and bearing of a beacon. Both filters
integrate by the fourth order, and must agree. Each figure is the best CPU time of several runs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

import duio
from duio_core.linalg import Array
from duio_core.models import node_sensor, plant_dynamics
from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.checkpoint import first_belief
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.samples import Bundle, bundle
from duio_observer.sensing.feed import Reading

# More steps than the filter remembers, so that no run gains from the last.
STEPS, REPEATS, DT = 300, 15, 0.1
Q, R = np.diag([1e-4, 1e-4, 1e-5, 1e-5, 1e-5]), np.diag([1e-2, 1e-2, 1e-2, 1e-3])
START = {"x": 8.0, "y": 0.0, "yaw": 1.6, "v": 0.5, "w": 0.3}
SCENARIO = duio.scenario_from_arrays(
    dt=DT,
    model="unicycle",
    process_noise=Q,
    initial=START,
    initial_std=0.1,
    nodes={"robot": {"measures": ["v", "w", "hypot(x, y)", "atan2(-y, -x) - yaw"], "noise": R}},
    simulation={"steps": STEPS},
)


class UnicycleFilter(ExtendedKalmanFilter):  # type: ignore[misc]
    def predict_x(self, u: object = 0) -> None:
        """With v and w constant, Runge–Kutta is Simpson's rule."""
        x, y, yaw, v, w = self.x.tolist()
        middle, end = yaw + w * DT / 2, yaw + w * DT
        c1, c2, s1, s2 = math.cos(middle), math.cos(end), math.sin(middle), math.sin(end)
        c, s = (math.cos(yaw) + 4 * c1 + c2) * DT / 6, (math.sin(yaw) + 4 * s1 + s2) * DT / 6
        bend = v * DT * DT / 6
        self.x = np.array([x + v * c, y + v * s, end, v, w])
        self.F = np.array(
            [
                [1, 0, -v * s, c, -bend * (2 * s1 + s2)],
                [0, 1, v * c, s, bend * (2 * c1 + c2)],
                [0, 0, 1, 0, DT],
                [0, 0, 0, 1, 0],
                [0, 0, 0, 0, 1],
            ]
        )


def expected(state: Array) -> Array:
    x, y, yaw, v, w = state.tolist()
    return np.array([v, w, math.hypot(x, y), math.atan2(-y, -x) - yaw])


def jacobian(state: Array) -> Array:
    x, y = state[:2].tolist()
    r = math.hypot(x, y)
    ranging, bearing = [x / r, y / r, 0, 0, 0], [-y / r**2, x / r**2, -1, 0, 0]
    return np.array([[0, 0, 0, 1, 0], [0, 0, 0, 0, 1], ranging, bearing])


def residual(y: Array, prediction: Array) -> Array:
    difference: Array = y - prediction
    difference[3] = math.remainder(difference[3], math.tau)
    return difference


def with_filterpy(samples: Array) -> Array:
    ekf = UnicycleFilter(dim_x=5, dim_z=4)
    ekf.x, ekf.P, ekf.Q, ekf.R = np.array([*START.values()]), 0.01 * np.eye(5), Q, R
    for step, y in enumerate(samples):
        if step:
            ekf.predict()
        ekf.update(y, jacobian, expected, residual=residual)
    return np.asarray(ekf.x)


def with_the_same_work(samples: Array) -> Array:
    dynamics, sensor, u = plant_dynamics(SCENARIO), node_sensor(SCENARIO, "robot"), np.zeros(0)
    belief = kalman.Gaussian(np.array([*START.values()]), 0.01 * np.eye(5), np.zeros((5, 0)))
    for step, y in enumerate(samples):
        if step:
            x, A, _, noise = dynamics.transition(belief.x, u)
            belief = kalman.predict(belief, x, A, noise, belief.D)
        prediction, C, _ = sensor.expect(belief.x, u)
        innovation = kalman.innovate(belief, sensor.residual(y, prediction), C, sensor.noise)
        belief = kalman.update(belief, innovation)
    return belief.x


def with_the_filter(bundles: Sequence[Bundle]) -> Array:
    model = network_model(SCENARIO)
    online, last = Filter(model), Filtered(first_belief(model, SCENARIO.plant, None, late=False))
    for own in bundles:
        last = online.step(last, own.samples, first=own.step == 0)
    return np.asarray(last.belief.x * model.units)


def with_an_observer(samples: Array) -> Array:
    observer = duio.Observer(SCENARIO, None, "robot")
    for y in samples:
        estimate = observer.step(y)
    return estimate.state


def best_times(runs: dict[str, Callable[[], Array]]) -> dict[str, float]:
    """Return the microseconds per step of each run, taken in turns."""
    best = dict.fromkeys(runs, math.inf)
    for _ in range(REPEATS):
        for name, run in runs.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], (time.process_time() - start) / STEPS * 1e6)
    return best


def main() -> None:
    samples = duio.simulate(SCENARIO).measurements["robot"]
    bundles = [bundle(0, Reading(step, y, np.zeros(0))) for step, y in enumerate(samples)]
    runs = {
        "filterpy": lambda: with_filterpy(samples),
        "the same work: predict and update": lambda: with_the_same_work(samples),
        "the filter, with its gate, scaling and checks": lambda: with_the_filter(bundles),
        "duio.Observer, with its window, status and message": lambda: with_an_observer(samples),
    }
    for run in runs.values():
        difference = np.sin(run() - with_filterpy(samples))
        assert np.abs(difference).max() < 1e-6, difference
    times = best_times(runs)
    for name, microseconds in times.items():
        print(f"{name}: {microseconds:.1f} µs, {microseconds / times['filterpy']:.2f} of filterpy")


if __name__ == "__main__":
    main()

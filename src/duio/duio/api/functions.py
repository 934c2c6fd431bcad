"""The names of `import duio`."""

from __future__ import annotations

import warnings

from duio import offline
from duio.api.building import scenario_from_arrays as scenario_from_arrays
from duio.api.building import scenario_from_state_space as scenario_from_state_space
from duio.api.observer import Estimate as Estimate
from duio.api.observer import Observer as Observer
from duio.api.observer import loss_warning, require_match, require_scenario
from duio.bundled import locate
from duio.offline.plant_run import plant_run
from duio.results.result import Result as Result
from duio_core import scenario_file
from duio_core.errors import DesignError as DesignError
from duio_core.errors import DuioError as DuioError
from duio_core.errors import InputError as InputError
from duio_core.errors import RunError as RunError
from duio_core.files import PathLike
from duio_core.gains import Design as Design
from duio_core.gains_file import load_gains as load_gains
from duio_core.gains_file import save_gains as save_gains
from duio_core.records import Status as Status
from duio_core.scenario import Scenario as Scenario
from duio_core.scenario_file import save_scenario as save_scenario
from duio_core.scenario_file import with_options as with_options
from duio_design import check as checking
from duio_design.check import CheckResult as CheckResult


def load_scenario(name_or_path: PathLike) -> Scenario:
    """Read a scenario file, or a bundled scenario such as "ring5"."""
    return scenario_file.load_scenario(locate(name_or_path))


def check(scenario: Scenario) -> CheckResult:
    """Say whether the network can work, what it cannot lose, and how to fix it. Print it."""
    require_scenario(scenario)
    return checking.check(scenario, simulate=plant_run)


def design(scenario: Scenario) -> Design:
    """Return certified gains, or raise DesignError with the cause. `online` has only figures."""
    require_scenario(scenario)
    return checking.advised_design(scenario)


def simulate(scenario: Scenario, design: Design | None = None, *, redesign: bool = True) -> Result:
    """Simulate the plant and its observers, with `design` or else a fresh one.

    With `redesign`, a lasting fault brings new gains, as it does when a design node runs.
    """
    require_scenario(scenario)
    if design is None:
        design = checking.advised_design(scenario)
    require_match(scenario, design)
    if warning := loss_warning(scenario, design, "the design"):
        warnings.warn(warning, stacklevel=2)
    return Result(scenario, design.figures, offline.simulate(scenario, design, redesign=redesign))

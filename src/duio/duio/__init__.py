"""Distributed state estimation under unknown inputs.

The names in `__all__` are the public interface; submodules are not.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from duio_core import __version__

if TYPE_CHECKING:
    from duio.api.functions import *  # noqa: F403

__all__ = [  # noqa: F405
    "CheckResult",
    "Design",
    "DesignError",
    "DuioError",
    "Estimate",
    "InputError",
    "Observer",
    "Result",
    "RunError",
    "Scenario",
    "Status",
    "__version__",
    "check",
    "design",
    "load_gains",
    "load_scenario",
    "save_gains",
    "save_scenario",
    "scenario_from_arrays",
    "scenario_from_state_space",
    "simulate",
    "with_options",
]


def __getattr__(name: str) -> Any:
    # On first use, so that `duio --help` and the launch files do not wait for SciPy.
    if name not in __all__:
        raise AttributeError(f"module 'duio' has no attribute '{name}'")
    return getattr(import_module("duio.api.functions"), name)


def __dir__() -> list[str]:
    return __all__

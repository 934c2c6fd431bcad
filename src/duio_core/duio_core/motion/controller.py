"""The LQR state feedback that keeps a simulated plant in bounds."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_discrete_are

from duio_core.errors import InputError
from duio_core.linalg import Array
from duio_core.scenario import Control


def lqr_gain(A: Array, B: Array, control: Control) -> Array:
    """Return F of u = F (x − reference)."""
    try:
        cost = solve_discrete_are(A, B, control.Q, control.R)
        return np.asarray(-np.linalg.solve(control.R + B.T @ cost @ B, B.T @ cost @ A))
    except (np.linalg.LinAlgError, ValueError) as error:
        raise InputError(
            "simulation.control: no LQR gain exists. The inputs must be able to stabilise the "
            "plant, and Q must weigh every mode on the unit circle"
        ) from error

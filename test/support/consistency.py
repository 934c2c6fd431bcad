"""Chi-square tests of errors against their published variance."""

import numpy as np
from scipy.stats import chi2

# The chance that one call fails although every variance is right.
FALSE_ALARM = 1e-3
# Errors further apart than so many steps count as independent.
_LAGS = 100


def degrees_of_freedom(series):
    """Return ν such that the mean square of a Gaussian series is about χ²(ν) / ν (Bartlett).

    It depends on the series' autocorrelation alone, and so not on the variance under test.
    """
    lags = range(1, min(_LAGS, len(series) // 4))
    rho = np.array([series[lag:] @ series[:-lag] for lag in lags]) / (series @ series)
    return len(series) / (1 + 2 * rho @ rho)


def assert_consistent(normalised, *, cautious=False):
    """Test the mean NEES of each named series of error / σ. If `cautious`, it may be too small."""
    assert normalised
    tail = FALSE_ALARM / len(normalised) / (1 if cautious else 2)
    for name, series in normalised.items():
        dof, nees = degrees_of_freedom(series), np.mean(series**2)
        low, high = 0 if cautious else chi2.ppf(tail, dof) / dof, chi2.isf(tail, dof) / dof
        assert low <= nees <= high, f"{name}: NEES {nees:.3g} is not in [{low:.3g}, {high:.3g}]"


def assert_no_outlier(normalised):
    """Test each single NEES against χ²(1), with the false alarms shared out over all of them."""
    most = chi2.isf(FALSE_ALARM / sum(map(len, normalised.values())), 1)
    for name, series in normalised.items():
        assert (series**2).max() <= most, f"{name}: an error of {np.abs(series).max():.3g}σ"


def normalised_errors(result, steps):
    """Return error / σ by node and state. `steps` picks the steps from a node's statuses."""
    return {
        (name, state): series
        for name, estimate in result.estimates.items()
        for state, series in enumerate(
            ((estimate - result.truth) / np.sqrt(result.variances[name]))[
                steps(result.statuses[name])
            ].T
        )
        if len(series)
    }

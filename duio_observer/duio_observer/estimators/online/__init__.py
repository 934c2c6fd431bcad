"""The estimator that needs no design: nodes relay recent samples, and fuse what is older."""

from duio_observer.estimators.online.estimator import OnlineEstimator
from duio_observer.estimators.online.isolation.faults import is_decided
from duio_observer.estimators.online.single_filter import SingleFilter

__all__ = ["OnlineEstimator", "SingleFilter", "is_decided"]

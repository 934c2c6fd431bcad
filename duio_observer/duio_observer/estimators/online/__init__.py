"""The estimator that needs no design: nodes relay recent samples, and fuse what is older."""

from duio_observer.estimators.online.estimator import OnlineEstimator

__all__ = ["OnlineEstimator"]

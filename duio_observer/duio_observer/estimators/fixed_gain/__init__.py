"""The estimator of the designed methods, `paper` and `min_variance`. Begin with update.py."""

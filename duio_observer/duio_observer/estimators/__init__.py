"""The estimators, and what the rest of an observer may ask of one."""

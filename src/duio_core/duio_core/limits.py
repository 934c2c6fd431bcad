"""The largest input that duio reads. Each is far above real use, and refused by name."""

SCENARIO_BYTES = 16_000_000
MATRIX_FILE_BYTES = 64_000_000
GAINS_BYTES = 1_000_000_000

ALIAS_VALUES = 2_000_000
"""Values that a file's YAML aliases may add when they are expanded."""
NESTING = 16
NAME_LENGTH = 100
EXPRESSION_LENGTH = 2_000
EXPRESSION_NESTING = 20

STATES = 1_000
INPUTS = 1_000
"""Inputs and disturbances together."""
ROWS_PER_NODE = 1_000
TARGETS = 10_000
NODES = 2_000
EDGES = 200_000
SENSOR_NUMBERS = 20_000_000
"""Entries of every node's C and noise together."""

ROUNDS = 100
HISTORY_STEPS = 100_000
STEPS = 10**10

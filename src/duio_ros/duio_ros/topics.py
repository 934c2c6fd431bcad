"""The names that more than one package uses, relative to the namespace."""

from duio_core.names import ros_name

TRUTH = "truth"
DESIGN_STATUS = "design/status"
# Between `duio run` and the nodes that it started.
PERMITTED_STEP = "plant/permitted_step"
REVIEWED_STEP = "design/reviewed_step"

GAINS_VERSION = "gains.version"
GAINS_START_STEP = "gains.start_step"
GAINS_DATA = "gains.data"


def of_node(node: str, topic: str) -> str:
    return f"{ros_name(node)}/{topic}"

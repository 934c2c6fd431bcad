"""Plants and sensors as an estimator sees them."""

from duio_core.models.assembly import joint_sensor, some_rows
from duio_core.models.factory import node_sensor, plant_dynamics, sighting_sensors, state_periods

__all__ = [
    "joint_sensor",
    "node_sensor",
    "plant_dynamics",
    "sighting_sensors",
    "some_rows",
    "state_periods",
]

"""Plants and sensors as an estimator sees them."""

from duio_core.models.factory import node_sensor, plant_dynamics, sighting_sensors, state_periods

__all__ = ["node_sensor", "plant_dynamics", "sighting_sensors", "state_periods"]

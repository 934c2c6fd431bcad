from rclpy.serialization import deserialize_message, serialize_message

from duio_msgs.msg import Estimate


def test_an_estimate_survives_serialisation():
    sent = Estimate(step=2**40, state=[0.1, -3e300], status=Estimate.DEGRADED)
    assert deserialize_message(serialize_message(sent), Estimate) == sent

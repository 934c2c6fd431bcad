from sensor_msgs.msg import JointState

from duio_core.scenario import Source
from duio_observer.sensing.fields import FieldReader


def test_a_joint_is_read_by_name():
    source = Source(topic="/joints", type="sensor_msgs/msg/JointState", field="velocity[right]")
    message = JointState(name=["left", "right"], velocity=[1.0, 2.0])
    assert FieldReader(source).read(message) == 2

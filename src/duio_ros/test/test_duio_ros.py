import numpy as np

from duio_msgs.msg import Sample
from duio_ros.conversions import to_array, to_sequence


def test_numbers_pass_through_a_message_unchanged():
    values = np.array([0.1, -3e300, 5e-324])
    assert to_array(Sample(values=to_sequence(values)).values).tolist() == values.tolist()

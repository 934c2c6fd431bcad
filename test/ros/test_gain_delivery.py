"""What a design puts on /parameter_events."""

import signal

from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_parameter_events
from small_networks import CART, write
from std_srvs.srv import Trigger

from duio_msgs.msg import DesignStatus, Report
from duio_ros import qos


def test_an_observer_that_is_slow_to_answer_gets_its_gains_once(ros, tmp_path):
    scenario = write(tmp_path, CART)
    events = ros.listen(ParameterEvent, "/parameter_events", qos_profile_parameter_events)
    reports = ros.listen(Report, "/duio/wheel/report")
    designs = ros.listen(DesignStatus, "/duio/design/status", qos.LATCHED)
    observer = ros.start_node("duio_observer", "wheel", scenario=scenario, sim="true")
    ros.start_node("duio_observer", "camera", scenario=scenario, sim="true")
    ros.start_node("duio_design", scenario=scenario)
    ros.wait_for(lambda: reports and reports[-1].gains_accepted == 1)

    # Its last report goes on being heard, as if it were busy in a callback but not lost.
    observer.send_signal(signal.SIGSTOP)
    echo = ros.node.create_publisher(Report, "/duio/wheel/report", qos.FRESH)
    stale = reports[-1]
    ros.node.create_timer(0.05, lambda: stale and echo.publish(stale))
    ros.call(Trigger, "/duio/design/redesign")
    ros.wait_for(lambda: designs and designs[-1].version >= 2)
    heard = len(reports)
    ros.wait_for(lambda: len(reports) > heard + 40)
    stale = None
    observer.send_signal(signal.SIGCONT)
    ros.wait_for(lambda: reports[-1].gains_accepted >= 2)

    def versions():
        changed = (p for e in events if e.node == "/duio/wheel" for p in e.changed_parameters)
        return [p.value.integer_value for p in changed if p.name == "gains.version"]

    ros.wait_for(lambda: 2 in versions())
    heard = len(reports)
    ros.wait_for(lambda: len(reports) > heard + 2)
    ros.call(GetParameters, "/duio/wheel/get_parameters")
    assert versions().count(2) == 1

"""The design node's process in a long solve, and with a scenario that has no solution."""

import signal
from dataclasses import replace

import numpy as np
import psutil
import pytest
from diagnostic_msgs.msg import DiagnosticArray

import duio
from duio.bundled import locate
from duio_core.gains_file import save_gains
from duio_core.scenario_file import save_scenario
from duio_msgs.msg import DesignStatus, Report
from duio_ros import qos

SECONDS_TO_END = 5


@pytest.fixture(scope="module")
def slow_scenario(tmp_path_factory):
    """Its gains take a moment by the Riccati route, and minutes by the SDP that it asks for."""
    random = np.random.default_rng(0)
    scenario = duio.scenario_from_arrays(
        A=random.standard_normal((40, 40)) / 6,
        dt=0.1,
        process_noise=1e-4,
        nodes={name: {"C": random.standard_normal((10, 40)), "noise": 0.01} for name in "ab"},
        edges="line",
        design={"method": "paper"},
    )
    folder = tmp_path_factory.mktemp("slow")
    files = {"scenario": folder / "slow.yaml", "gains_file": folder / "slow.gains"}
    save_gains(duio.design(scenario), files["gains_file"])
    save_scenario(
        replace(scenario, design=replace(scenario.design, hinf_solver="sdp")), files["scenario"]
    )
    return files


def await_solving(ros, process, seconds):
    """Wait until the process has computed for this much longer."""
    times = psutil.Process(process.pid).cpu_times
    enough = times().user + seconds
    ros.wait_for(lambda: times().user > enough)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda one: one.name)
def test_a_signal_ends_the_first_solve(ros, slow_scenario, number):
    design = ros.start_node("duio_design", scenario=slow_scenario["scenario"])
    await_solving(ros, design, 4)
    design.send_signal(number)
    assert ros.finish(design, SECONDS_TO_END) in (0, -number)
    assert design.output == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda one: one.name)
def test_a_long_redesign_neither_blocks_the_design_node_nor_delays_its_end(
    ros, slow_scenario, number
):
    designs = ros.listen(DesignStatus, "/duio/design/status", qos.LATCHED)
    reports = ros.listen(Report, "/duio/a/report")
    design = ros.start_node("duio_design", **slow_scenario)
    ros.start_node("duio_plant_sim", scenario=slow_scenario["scenario"])
    ros.start_node("duio_observer", "a", sim=True, **slow_scenario)
    b = ros.start_node("duio_observer", "b", sim=True, **slow_scenario)
    ros.wait_for(lambda: designs and reports and reports[-1].step >= 0)
    b.kill()
    ros.wait_for(lambda: reports[-1].links[0].silent)
    await_solving(ros, design, 2)

    diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
    ros.wait_for(lambda: any(one.status[0].name == "duio: design" for one in diagnostics), 10)
    assert [one.version for one in designs] == [1]
    design.send_signal(number)
    assert ros.finish(design, SECONDS_TO_END) == 0
    assert all(line.startswith("[INFO]") for line in design.output.splitlines())


def test_a_signal_while_redesigns_are_prepared_is_a_clean_end(ros):
    designs = ros.listen(DesignStatus, "/duio/design/status", qos.LATCHED)
    design = ros.start_node("duio_design", scenario=locate("ring5"))
    ros.wait_for(lambda: designs)
    ros.parameters("/duio/design", "scenario")
    design.terminate()
    assert ros.finish(design, SECONDS_TO_END) == 0, design.output


def test_an_impossible_scenario_ends_the_design_node_with_the_reason(ros, tmp_path):
    scenario = duio.scenario_from_arrays(
        A=np.diag([0.5, 1.1]),
        dt=0.1,
        states=["seen", "runaway"],
        nodes={"only": {"measures": ["seen"], "noise": 0.01}},
    )
    save_scenario(scenario, tmp_path / "blind.yaml")
    design = ros.start_node("duio_design", scenario=tmp_path / "blind.yaml")
    assert ros.finish(design) == 1
    assert design.output.startswith("error: ")
    assert "runaway" in design.output

import numpy as np

from duio_core.records import Belief, Frame, Status
from duio_core.scenario_file import parse_scenario
from duio_viz.report.writer import ReportWriter

TANK = {
    "format": 1,
    "name": "tank",
    "dt": 1,
    "plant": {"A": [[0.5]], "states": ["water_level"], "process_noise": 0.01},
    "nodes": {"a": {"C": [[1]], "noise": 0.01}, "b": {"C": [[1]], "noise": 0.01}},
    "graph": {"edges": "line"},
}


def test_a_report_names_the_states(tmp_path):
    report = ReportWriter(parse_scenario(TANK), "A tank")
    belief = Belief(np.ones(1), np.ones(1), np.zeros(0), np.zeros(0), Status.OK)
    for step in range(10):
        report.add(Frame(step, float(step), {"a": belief, "b": belief}))
    report.write(tmp_path / "report.html", figures=None)
    assert "water_level" in (tmp_path / "report.html").read_text(encoding="utf-8")

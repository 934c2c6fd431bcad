from scenarios import designed

from duio_core.gains import Outage
from duio_core.records import Link, Report, Status
from duio_design.supervision.supervisor import Supervisor


class Bench:
    def __init__(self):
        self.scenario, design = designed("ring5", method="min_variance")
        self.supervisor = Supervisor(self.scenario, design)
        self.step, self.issued = 100, []

    def run(self, steps, *, absent=(), deaf=(), silent_rows=None, version=1, skew=None):
        for _ in range(steps):
            self.step += 1
            for name, neighbours in self.scenario.neighbours.items():
                silent = {other: other in absent or (name, other) in deaf for other in neighbours}
                links = tuple(Link(other, lost, 10 * lost, 0.0) for other, lost in silent.items())
                step, rows = (
                    self.step + (skew or {}).get(name, 0),
                    (silent_rows or {}).get(name, ()),
                )
                if name not in absent:
                    self.supervisor.hear(
                        Report(name, step, Status.OK, "", version, version, links, rows)
                    )
            if (outage := self.supervisor.review()) is not None:
                self.supervisor.issue(self.supervisor.solve(outage))
                self.issued.append(outage)
                assert self.step < self.supervisor.start_step < self.step + 10
        return self.issued


def test_a_healthy_network_is_left_alone():
    assert Bench().run(100) == []


def test_a_link_that_fails_one_way_is_left_out():
    assert Bench().run(20, deaf=[("n2", "n1")]) == [Outage(links=frozenset({("n1", "n2")}))]


def test_a_restarted_supervisor_outbids_its_predecessor_once():
    bench = Bench()
    assert bench.run(50, absent=["n1"], version=7) == [Outage(nodes=frozenset({"n1"}))]
    assert bench.supervisor.version == 8


def test_a_restarted_supervisor_waits_to_discover_everyone():
    bench = Bench()
    for step in range(50):
        bench.supervisor.hear(Report("n4", step, Status.OK, "", 7, 7, (), ()))
        assert bench.supervisor.review() is None
    assert bench.run(20, deaf=[("n2", "n1")], version=7)[0].links == {("n1", "n2")}


def test_losing_touch_with_everyone_changes_nothing():
    bench = Bench()
    bench.run(20, deaf=[("n2", "n1")])
    assert len(bench.run(100, absent=list(bench.scenario.nodes))) == 1


def test_a_silent_sensor_is_left_out_until_it_returns():
    bench = Bench()
    bench.run(20, silent_rows={"n4": (0,)})
    assert bench.run(20) == [Outage(rows=frozenset({("n4", 0)})), Outage()]


def test_a_request_brings_one_new_version_whatever_one_clock_says():
    bench = Bench()
    bench.supervisor.request_redesign()
    assert bench.run(20, skew={"n3": 10**9}) == [Outage()]


def test_a_node_that_a_state_depends_on_is_soon_taken_back_however_often_it_has_failed():
    bench = Bench()
    for _ in range(5):
        assert bench.run(30, absent=["n2"])[-1].nodes == {"n2"}
        assert bench.run(30)[-1] == Outage()

"""Deciding when to redesign and when the new gains take effect. It knows no transport."""

from __future__ import annotations

import math
from functools import lru_cache
from statistics import median_low

from duio_core.gains import Design, Outage
from duio_core.records import Report
from duio_core.scenario import Scenario
from duio_design.methods.recovery import Plan, redesign
from duio_design.supervision.outage_watch import OutageWatch

# New gains need this long to reach every node.
_LEAD_STEPS = 3
_LEAD_SECONDS = 0.1
# A supervisor that starts into a running network hears everyone out before it acts.
_LISTENING_REVIEWS = 5
_SECONDS_TO_DISCOVER = 10.0


class Supervisor:
    """Call `hear` with each report and `review` once a step; `solve` and `issue` what it asks."""

    def __init__(self, scenario: Scenario, design: Design) -> None:
        self.plan = nominal = Plan(Outage(), dict(design.nodes))
        self.version, self.start_step = 1, 0
        self.solve = lru_cache(16)(lambda outage: redesign(scenario, outage) if outage else nominal)
        """Slow, so it may run in another thread."""
        self._watch = OutageWatch(scenario)
        self._lead = max(_LEAD_STEPS, math.ceil(_LEAD_SECONDS / scenario.dt))
        self._reviews = self._newest_version = 0
        self._unheard = set(scenario.nodes)
        self._discovery_reviews = _LISTENING_REVIEWS + _SECONDS_TO_DISCOVER / scenario.dt
        self._suspected = Outage()
        self._requested = False

    def hear(self, report: Report) -> None:
        self._watch.hear(report)
        self._unheard.discard(report.node)
        self._newest_version = max(self._newest_version, report.gains_accepted)

    def request_redesign(self) -> None:
        self._requested = True

    def review(self) -> Outage | None:
        """Let one step pass, and return the outage to redesign for, if one is due."""
        outage = self._watch.review()
        steady, self._suspected = outage == self._suspected, outage
        self._reviews += bool(self._watch.recent())
        # Newer gains than these are a predecessor's, and what they were made for is not known.
        wanted = (
            self._requested or outage != self.plan.outage or self._newest_version > self.version
        )
        return outage if wanted and steady and self._has_listened(outage) else None

    def _has_listened(self, outage: Outage) -> bool:
        unaccounted = self._unheard - outage.nodes
        return self._reviews > (self._discovery_reviews if unaccounted else _LISTENING_REVIEWS)

    def issue(self, plan: Plan) -> None:
        """Make `plan` the next version. Nodes that it leaves out keep their gains."""
        self.plan = Plan(plan.outage, self.plan.nodes | plan.nodes, plan.problems)
        # A node that is cut off alone loses states too, and is as much in need.
        self._watch.in_need = bool(plan.problems) or any(one.lost for one in plan.nodes.values())
        self.version = max(self.version, self._newest_version) + 1
        self._requested = False
        steps = [report.step for report in self._watch.recent().values() if report.step >= 0] or [0]
        # One node on a wrong clock must not put the switch off for all the others.
        self.start_step = min(max(steps), median_low(steps) + self._lead) + 1 + self._lead

    def describe(self) -> str:
        return f"gains version {self.version} from step {self.start_step}, {self.plan}"

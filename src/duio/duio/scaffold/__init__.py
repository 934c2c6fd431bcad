"""Drafts a scenario from a recording, for `duio init`.

A survey turns the recording into sensors and their signals. A planner compares those with each
other and chooses a model: `vehicle` where something drives or flies, and `quantities` otherwise.
"""

from duio.scaffold.drafting import Draft, draft_scenario

__all__ = ["Draft", "draft_scenario"]

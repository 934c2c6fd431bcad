"""The result of a check, for people and for programs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from typing import Any

from duio_design.check import text
from duio_design.check.diagnoses import (
    ComponentCheck,
    Critical,
    Diagnosis,
    NodeCheck,
    OnlineNodeCheck,
    Remedy,
)


@dataclass(frozen=True)
class CheckResult:
    """`str` gives a report for people, and `to_json` all of it as plain data."""

    name: str
    method: str
    loss: float
    rounds: int
    nodes: Mapping[str, NodeCheck | OnlineNodeCheck]
    components: tuple[ComponentCheck, ...]
    critical_nodes: tuple[Critical, ...]
    critical_links: tuple[Critical, ...]
    predicted_rms: float | None
    centralised_rms: float | None
    failures: tuple[Diagnosis, ...]
    warnings: tuple[Diagnosis, ...]
    notes: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    """Alternatives, for the failures and the warnings together."""

    @property
    def works(self) -> bool:
        """Whether the scenario works as it stands, with certified gains if it needs any."""
        return not self.failures

    def to_json(self) -> dict[str, Any]:
        data = {"works": self.works, **_plain(self)}
        for name, node in self.nodes.items():
            if isinstance(node, NodeCheck):
                data["nodes"][name]["rank_condition"] = node.rank_condition
        return {"parts" if key == "components" else key: value for key, value in data.items()}

    def __str__(self) -> str:
        critical = [*self.critical_nodes, *self.critical_links]
        robust = not critical and self.works and len(self.nodes) > 1
        sections = (
            self._verdict(),
            text.table(self.nodes),
            text.components(self.components) if len(self.components) > 1 else [],
            text.critical(critical),
            ["Every state stays detectable without any one node or link."] * robust,
            text.section("Failures", [one.message for one in self.failures]),
            text.section("Warnings", [one.message for one in self.warnings]),
            text.section("Notes", self.notes),
            *(text.remedy(number, one) for number, one in enumerate(self.remedies, start=1)),
            ["No remedy that was tried works well."] * (not (self.works or self.remedies)),
        )
        return "\n\n".join(filter(None, map("\n".join, sections)))

    def _verdict(self) -> Iterator[str]:
        terms = [f"method {self.method}", f"{100 * self.loss:g}% loss"]
        if self.rounds:
            terms.append(f"{self.rounds} round{'s' * (self.rounds > 1)}")
        yield f"{self.name} {'works' if self.works else 'does not work'} ({', '.join(terms)})."
        bound = self.centralised_rms
        if self.predicted_rms is not None:
            beside = "" if bound is None else f"; a centralised filter reaches {bound:.3g}"
            yield f"Predicted RMS error {self.predicted_rms:.3g}{beside}."
        elif bound is not None:
            yield f"A centralised filter reaches an RMS error of {bound:.3g}."


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        value = {key: item for key, item in vars(value).items() if key != "scenario"}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value

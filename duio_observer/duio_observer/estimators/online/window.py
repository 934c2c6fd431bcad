"""The recent steps, which a node filters again whenever it learns something new about one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from duio_observer.estimators.online.checkpoint import Basis, Checkpoint, lasting_part, with_inputs
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.fusion import intersect
from duio_observer.estimators.online.ledger import Ledger
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Bundle
from duio_observer.estimators.online.shared_steps import shared_step
from duio_observer.estimators.plain_data import PlainData


@dataclass(slots=True, eq=False)
class Window(PlainData):
    ledger: Ledger
    basis: Basis
    checkpoint: Filtered
    fused: frozenset[int]
    """The nodes whose checkpoint is in this one."""
    filtered: Sequence[Filtered]
    """After each step from `first` on, as far as nothing has changed since."""

    @property
    def first(self) -> int:
        return self.ledger.first

    def fuse(self, model: NetworkModel, sender: int, first: int, theirs: Checkpoint) -> Window:
        """Take in a neighbour's checkpoint for a window that begins at `first`, once per move."""
        if self.basis is Basis.NOTHING and first >= self.first:
            belief = with_inputs(model, theirs.belief, self.checkpoint.belief.x)
            ledger = self.ledger.since(first)
            return Window(ledger, theirs.basis, Filtered(belief), frozenset([sender]), ())
        if (first, theirs.basis) != (self.first, self.basis) or sender in self.fused:
            return self
        own = lasting_part(model, self.checkpoint.belief)
        joint = intersect(own, theirs.belief, (model.fusion_periods / model.units)[model.lasting])
        if joint is own:
            return replace(self, fused=self.fused | {sender})
        belief = with_inputs(model, joint, self.checkpoint.belief.x)
        checkpoint = replace(self.checkpoint, belief=belief)
        return Window(self.ledger, self.basis, checkpoint, self.fused | {sender}, ())

    def advance(self, kalman_filter: Filter, bundles: Iterable[Bundle], step: int) -> Window:
        """Add the bundles, and filter from the earliest step that changed up to `step`."""
        ledger, earliest = self.ledger.add(bundles, step)
        filtered = list(self.filtered[: earliest - ledger.first])
        last = filtered[-1] if filtered else self.checkpoint
        for samples in ledger.samples[len(filtered) :]:
            first = not filtered and self.basis is Basis.INITIAL
            last = shared_step(kalman_filter, last, samples, first=first)
            filtered.append(last)
        return Window(ledger, self.basis, self.checkpoint, self.fused, filtered)

    def move(self, first: int) -> Window:
        """Let the checkpoint stand for all that came before the step `first`."""
        gone = first - self.first
        if gone <= 0:
            return self
        ledger, filtered = self.ledger.since(first), self.filtered[gone:]
        if self.basis is Basis.NOTHING and not any(self.ledger.samples[:gone]):
            return Window(ledger, Basis.NOTHING, self.checkpoint, frozenset(), filtered)
        return Window(ledger, Basis.HISTORY, self.filtered[gone - 1], frozenset(), filtered)

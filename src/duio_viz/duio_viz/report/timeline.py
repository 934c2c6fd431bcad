"""One unbroken time axis for a run whose clock may start anywhere and may jump."""

from __future__ import annotations

from dataclasses import replace

from duio_core.records import Event, Frame
from duio_viz.number_format import WALL_CLOCK

# A flapping link must not grow the report without limit.
MAX_EVENTS = 200

# A gap of more steps than this, and than the run so far, would squeeze the run out of the picture.
_LONGEST_GAP = 1000


class Timeline:
    """Counts ticks, which are steps from the first frame, and keeps the first events."""

    def __init__(self, dt: float) -> None:
        self.dt = dt
        self.start = 0.0
        """The axis's value at the first frame."""
        self.ticks = 0
        self.jumps = 0
        self.frames_left_out = self.events_left_out = 0
        self.last_frame: Frame | None = None
        self._shift = 0.0
        self._placed: list[Event] = []
        # An event at a jump comes before the first frame on the new clock, so it waits for that.
        self._pending: list[Event] = []

    def advance(self, frame: Frame) -> int | None:
        """Return the frame's tick, or None for a frame that is out of step with the others."""
        last = self.last_frame
        gap = frame.step - last.step if last else 1
        if last is None:
            self.start = frame.time if abs(frame.time) < WALL_CLOCK else 0.0
        elif not 0 < gap <= max(_LONGEST_GAP, self.ticks):
            resets = [event for event in self._pending if event.kind == "reset"]
            same_plant = frame.truth is not None and last.truth is not None
            if not (resets or same_plant or frame.beliefs.keys() & last.beliefs.keys()):
                # Nobody's own clock has jumped: this is a straggler, or a node on another clock.
                self.frames_left_out += 1
                return None
            self.jumps += 1
            gap = 1
            self._place([event for event in self._pending if event.kind != "reset"])
            self._pending = resets
        self.last_frame = frame
        self.ticks += gap
        self._shift = self.end - frame.time
        if self._pending:
            self._place(self._pending)
            self._pending = []
        return self.ticks - 1

    def mark(self, event: Event) -> None:
        if len(self._placed) + len(self._pending) < MAX_EVENTS:
            self._pending.append(event)
        else:
            self.events_left_out += 1

    @property
    def end(self) -> float:
        return self.start + max(0, self.ticks - 1) * self.dt

    @property
    def events(self) -> list[Event]:
        """In order, with their times on the axis."""
        events = [*self._placed, *map(self._shifted, self._pending)]
        on_axis = (replace(e, time=min(max(e.time, self.start), self.end)) for e in events)
        return sorted(on_axis, key=lambda event: event.time)

    def _place(self, events: list[Event]) -> None:
        self._placed.extend(map(self._shifted, events))

    def _shifted(self, event: Event) -> Event:
        return replace(event, time=event.time + self._shift)

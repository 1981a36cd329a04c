"""What the cockpit tells the pilot while the flight is not moving, and when it may take off."""

import math
from itertools import takewhile

import numpy as np

from devices.kinds import Kind
from rt_loop.live.director import LIFTED_BY_GO
from rt_loop.live.ring import State
from ui.cockpit.drawing import Notice
from ui.cockpit.options import DisplayMode
from ui.cockpit.signals import Signals
from ui.live.flight import LiveFlight

# A joystick has been seen to move once each input has covered this share of its limit.
LEAST_MOVEMENT = 0.2


class Briefing:
    def __init__(self, flight: LiveFlight, signals: Signals, mode: DisplayMode) -> None:
        self._flight, self._signals, self._mode = flight, signals, mode
        self.is_person = flight.request.kind is not None
        self._lowest = np.full(len(signals.axes), np.inf)
        self._highest = -self._lowest
        self.pointer_is_cramped = False

    def watch_stick(self, shares: list[float]) -> None:
        self._lowest, self._highest = np.minimum(self._lowest, shares), np.maximum(self._highest, shares)

    @property
    def cleared(self) -> bool:
        """False until a joystick has moved: the wrong one, or a dead axis, would waste the flight."""
        unproven = self._flight.request.has_own_stick and not self._flight.ticks
        return not unproven or bool((self._highest - self._lowest >= LEAST_MOVEMENT).all())

    def notice(self, state: State) -> Notice | None:
        flight = self._flight
        if state == State.FLYING:
            return None
        if state == State.ENDED:
            return Notice("The flight is over")
        if state == State.STARTING:
            return Notice("Starting", busy=True)
        if state == State.COMPILING:
            return Notice("Preparing the aircraft", ("Later flights will start sooner.",), busy=True)
        if state == State.COUNTDOWN:
            return self._countdown()
        reason = flight.status.replace("Paused.", "").strip()
        if flight.ticks:
            # After an unplugged stick or a stalled disk, the flight goes on by itself.
            lines = (reason, "Press Space to go on." if self.pause_causes() & set(LIFTED_BY_GO) else "")
            return Notice("Paused", tuple(filter(None, lines)))
        if reason and self.pause_causes() & set(LIFTED_BY_GO) - {"operator"}:
            return Notice("Not ready", (reason, "Press Space to start."))
        return Notice("Not ready", (reason,)) if reason else self._before_take_off()

    def _countdown(self) -> Notice:
        flight = self._flight
        count = str(max(1, math.ceil(flight.countdown_s)))
        if self.pointer_is_cramped:
            return Notice(f"Starting in {count}", ("Move the pointer to the middle, so that it has room.",))
        if flight.request.has_own_stick and not flight.countdown_s:
            advice = "If the gauge does not come to the middle, the stick needs calibrating."
            return Notice("Let go of the stick", (advice,))
        return Notice(count)

    def _before_take_off(self) -> Notice:
        device = (f"You fly with {self._flight.device}.",) if self._flight.device else ()
        if not self.cleared:
            ways = "back and forward" if len(self._signals.axes) == 1 else "on each of its axes"
            return Notice("Check the stick", (*device, f"Move it {ways}, and see the gauge follow."))
        if (kind := self._flight.request.kind) is None:
            return Notice("Press Space to start")
        task = "Hold the white wings on the yellow bar."
        if self._mode == DisplayMode.COMPENSATORY:
            task = "The yellow bar is your error. Fly towards it."
        start = "Click or press Space" if self._flight.request.has_pointer else "Press Space"
        return Notice(f"{start} to start", (task, self._controls(kind), *device))

    def _controls(self, kind: Kind) -> str:
        outputs = [names.output[0] for names in self._signals.labels]
        if len(outputs) == 1:
            return kind.hint.format("the nose" if outputs == ["Pitch"] else "the wings")
        if outputs == ["Pitch", "Roll"] and not kind.ways:
            return "Pull back to raise the nose. Steer right to roll right."
        ways = kind.ways or [f"input {number}" for number in range(1, len(outputs) + 1)]
        return ",  ".join(f"{name}: {way}" for name, way in zip(outputs, ways, strict=False))

    def pause_causes(self) -> set[str]:
        """Why the flight has been held since it last moved."""
        causes = set()
        for event in takewhile(lambda event: event["kind"] != "resume", reversed(self._flight.events)):
            if event["kind"] == "pause":
                causes.add(event["cause"])
        return causes

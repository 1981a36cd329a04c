"""Whether the flight goes on and who flies it: commands, stick buttons, pauses and their events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rt_loop.flight.events import event
from rt_loop.flight.forcing import Forcing
from rt_loop.live.ring import Ring, Word
from rt_loop.live.source import Back, Lost, Notice, Pressed
from rt_loop.scenario.schema import Failure, Scenario

# The causes of a hold that a person lifts. The others, "device" and "disk", lift themselves.
LIFTED_BY_GO = ("start", "operator", "stall", "frozen", "hidden", "focus", "pointer")


@dataclass(frozen=True)
class LoopOptions:
    model_first: bool  # the pilot model has the controls at take-off
    attended: bool  # a person says when to go; otherwise the flight starts, and resumes, by itself
    countdown_s: float = 0.0
    locked: bool = False  # no handover and no injected failure, as in a study
    waits_for_neutral: bool = False  # the countdown does not end while the stick is held over


class Director:
    def __init__(self, ring: Ring, scenario: Scenario, forcing: Forcing, options: LoopOptions) -> None:
        self._ring, self._scenario, self._forcing, self._options = ring, scenario, forcing, options
        self.commands_read = 0
        self.holds: dict[str, str] = {"start": ""} if options.attended else {}
        self.ending: tuple[str, str | None] | None = None
        self.model_flies = ring.words[Word.MODEL_FLIES] = options.model_first
        self.forcing_changed = False

    def hear(self, tick: int, notices: Sequence[Notice]) -> None:
        """Act on what the stick reports and the cockpit asks, before `tick` is flown."""
        for notice in notices:
            match notice:
                case Lost(reason):
                    self.hold(tick, "device", reason)
                case Back():
                    self.lift("device")
                case Pressed(action):
                    go = action == "pause" and any(cause in self.holds for cause in LIFTED_BY_GO)
                    self._act(tick, {"action": "go" if go else action, "reason": "by a stick button"})
        commands, self.commands_read = self._ring.commands.read(self.commands_read)
        for command in commands:
            self._act(tick, command)

    def hold(self, tick: int, cause: str, reason: str) -> None:
        if cause not in self.holds:
            self.record(tick, "pause", cause=cause, reason=reason)
            self.holds[cause] = reason
            self._say_status()

    def lift(self, *causes: str) -> None:
        if [self.holds.pop(cause) for cause in causes if cause in self.holds]:
            self._say_status()

    def stall(self, tick: int, stalled_ns: int) -> None:
        self.hold(tick, "stall", f"The computer stalled for {stalled_ns * 1e-9:.2f} s.")
        if not self._options.attended:
            self.lift("stall")

    def end(self, ended: str, reason: str | None = None) -> None:
        """Safe in a signal handler or another thread. The first cause is the one that is kept."""
        self.ending = self.ending or (ended, reason)

    def record(self, tick: int, kind: str, **details: Any) -> None:
        self._ring.events.post(event(kind, tick, self._scenario.rate_hz, **details))

    def _act(self, tick: int, command: dict[str, Any]) -> None:
        match command["action"]:
            case "go":
                self.lift(*LIFTED_BY_GO)
            case "pause" if "start" not in self.holds:
                self.hold(tick, "operator", "Paused.")
            case "interrupt":
                self.hold(tick, command["cause"], command["reason"])
            case "focus_lost":
                self.record(tick, "focus_lost")
            case "stop":
                self.end(command.get("ended", "stopped"), command["reason"])
            case "marker":
                self.record(tick, "marker", text=command.get("text", ""))
            case "handover" if not self._options.locked:
                self.model_flies = self._ring.words[Word.MODEL_FLIES] = not self.model_flies
                self.record(tick, "handover", to="model" if self.model_flies else "stick")
            case "failure" if not self._options.locked:
                effectiveness = self._scenario.live.injected_effectiveness
                self._forcing.add_failure(
                    Failure(time_s=tick / self._scenario.rate_hz, effectiveness=effectiveness)
                )
                self.forcing_changed = True
                self.record(tick, "failure", effectiveness=effectiveness, injected=True)

    def _say_status(self) -> None:
        self._ring.loop_notes.post({"status": " ".join(filter(None, self.holds.values()))})

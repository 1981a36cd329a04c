"""The fixed-rate loop: wait, poll the stick, step the aircraft and its twin, publish the row."""

import gc
import timeit
from collections.abc import Callable
from time import perf_counter_ns, sleep

import numpy as np

from rt_loop.controllers.sampled.watchdog import on_hang, slowness
from rt_loop.flight.closed_loop import ClosedLoop
from rt_loop.flight.forcing import Forcing
from rt_loop.flight.milestones import Milestones
from rt_loop.flight.stepper import Stepper
from rt_loop.live.clock import Clock
from rt_loop.live.director import Director, LoopOptions
from rt_loop.live.ring import Ring, State, Word, fence
from rt_loop.live.source import Pressed, Source
from rt_loop.scenario.schema import Scenario
from rt_loop.scoring.endings import End, Ending

# Less lateness than this is caught up tick by tick. More would be a visible leap, so the flight pauses.
STALL_NS = 250_000_000
# A stick within this share of its limit counts as let go.
NEUTRAL_SHARE = 0.1
# Between ticks, this often, the next targets are worked out and the recorder is looked after.
CHORE_PERIOD_S = 0.05
IDLE_POLL_S = 0.005
# What a rehearsal may cost, in warm steps. With less time than that before the deadline it is left out.
REHEARSAL_STEPS = 12


class RealTimeLoop:
    """Making one compiles the step and touches every page, so that nothing is left to do in flight."""

    def __init__(
        self, ring: Ring, scenario: Scenario, closed_loop: ClosedLoop, source: Source, options: LoopOptions
    ) -> None:
        self._ring, self._scenario, self._source, self._options = ring, scenario, source, options
        self._forcing = Forcing(scenario, closed_loop.inputs)
        self._milestones = Milestones(scenario, closed_loop.columns)
        self._clock = Clock(scenario.rate_hz, self._rehearse)
        self._clock_column = closed_loop.columns.groups["clock"][0]
        self.director = Director(ring, scenario, self._forcing, options)

        self._warm_up = Stepper(closed_loop, 1, with_twin=not closed_loop.is_sampled, use="rehearsal")
        self._warm_up.write_into(np.zeros_like(ring.rows[:1]))
        step_s = min(timeit.repeat(lambda: self._warm_up.step(0), number=1, repeat=20))
        self._rehearsal_ns = REHEARSAL_STEPS * step_s * 1e9
        self._reads_early = getattr(source, "may_be_read_early", False)
        self._centre_source = getattr(source, "centre", lambda: None)
        self._neutral = NEUTRAL_SHARE * closed_loop.constants["stick_limit"]
        ring.rows.fill(0.0)
        self._stepper = Stepper(closed_loop, 1, with_twin=True, use="live")
        self._stepper.write_into(ring.rows)
        self._is_slow = self._is_marked = False
        inputs, place = self._stepper.inputs[0], self._stepper.place
        self._raw, self._stick = inputs[place["stick_raw"]], inputs[place["stick"]]
        self._model_share = inputs[place["model_share"]]
        self._model_share[0] = options.model_first
        self._ahead = np.zeros(
            (max(1, round(CHORE_PERIOD_S * scenario.rate_hz)), self._stepper.forcing.shape[1])
        )
        self._milestones_from = 0

    def if_controller_hangs(self, leave: Callable[[str, str | None], None]) -> None:
        """`run` will then never return, so another thread tells `leave` how the flight ended and why."""

        def give_up(reason: str) -> None:
            self._post_milestones()
            self._end_by_itself(End(Ending.CONTROLLER_FAILED, reason))
            leave(Ending.CONTROLLER_FAILED.ended, reason)

        on_hang(self._stepper.controllers, give_up)

    def run(self) -> tuple[str, str | None]:
        """Fly to the end, through any pauses. Returns how it ended and why."""
        director, words = self.director, self._ring.words
        gc.collect()
        gc.disable()  # a collection takes milliseconds, and a tick leaves no cycles behind
        while self._stand_by():
            tick = self._stepper.tick
            if tick:
                director.record(tick, "resume")
            words[Word.STATE] = State.FLYING
            self._fly()
        self._post_milestones()
        self._stepper.close()
        assert director.ending is not None
        if director.ending[0] != "finished" and not self._is_marked:
            kind = "diverged" if director.ending[0] == "diverged" else "stop"
            director.record(self._stepper.tick, kind, reason=director.ending[1])
        return director.ending

    def _stand_by(self) -> bool:
        """Follow the stick until nothing holds the flight and the countdown is over. False if it ended."""
        director, words, tick = self.director, self._ring.words, self._stepper.tick
        go_at_ns = None
        while True:
            self._centre_source()
            notices = self._source.read(tick, self._raw, self._stick)
            if self._options.attended and words[Word.STATE] < State.READY:  # pressed while starting
                notices = [notice for notice in notices if not isinstance(notice, Pressed)]
            director.hear(tick, notices)
            self._ring.stick[:] = self._stick
            self._watch_recorder(tick)
            if director.ending:
                return False
            if not words[Word.RECORDER_READY]:
                words[Word.STATE] = State.STARTING
            elif director.holds:
                go_at_ns = None
                words[Word.STATE] = State.READY if "start" in director.holds else State.PAUSED
            else:
                go_at_ns = go_at_ns or perf_counter_ns() + int(self._options.countdown_s * 1e9)
                if perf_counter_ns() >= go_at_ns and self._stick_is_ready() and self._watch_cockpit(tick):
                    return True
                words[Word.GO_AT_NS] = go_at_ns
                words[Word.STATE] = State.COUNTDOWN
            sleep(IDLE_POLL_S)

    def _fly(self) -> None:
        """Tick until something holds or ends the flight. A late tick is flown late, never skipped."""
        # Locals, since after each sleep every lookup is a cache miss.
        director, ring, stepper, ahead = self.director, self._ring, self._stepper, self._ahead
        wait, read, step = self._clock.wait, self._source.read, stepper.step
        raw, stick, forcing, share = self._raw, self._stick, stepper.forcing[0].data, self._model_share
        coming = [row.data for row in ahead]
        rows, words, commands_posted, rows_word = ring.rows, ring.words, ring.commands.count, int(Word.ROWS)
        doubles, (capacity, width) = rows.data.cast("B").cast("d"), rows.shape
        clock_column, model_share = self._clock_column, float(share[0])
        share_per_tick = 1 / (self._scenario.live.handover_s * self._scenario.rate_hz)

        ahead_from = stepper.tick
        self._forcing.fill(ahead_from, ahead)
        due_ns = self._clock.start(ahead_from)
        take_off_ns = words[Word.TAKE_OFF_NS] = words[Word.TAKE_OFF_NS] if stepper.tick else due_ns

        for tick in range(stepper.tick, self._scenario.ticks):
            now_ns, late_ns = wait(tick)
            if late_ns > STALL_NS:
                if slowness(stepper.controllers):
                    director.hold(tick, "stall", "The controller is too slow to keep up.")
                director.stall(tick, late_ns)
                return
            notices = read(tick, raw, stick)
            if notices or commands_posted[0] != director.commands_read:
                director.hear(tick, notices)
            if director.forcing_changed:
                self._forcing.fill(ahead_from, ahead)
                director.forcing_changed = False
            if director.holds or director.ending:
                return
            if model_share != director.model_flies:  # a handover fades, so the command does not jump
                moved = model_share + (share_per_tick if director.model_flies else -share_per_tick)
                share[0] = model_share = min(max(moved, 0.0), 1.0)

            forcing[:] = coming[tick - ahead_from]
            slot = tick % capacity
            if not step(slot):
                self._end_by_itself(stepper.end)
                return
            clock = slot * width + clock_column
            doubles[clock] = (now_ns - take_off_ns) * 1e-9
            doubles[clock + 1] = late_ns * 1e-3
            doubles[clock + 2] = (perf_counter_ns() - now_ns) * 1e-3
            fence()
            words[rows_word] = tick + 1

            if tick + 1 - ahead_from == len(ahead):
                ahead_from = tick + 1
                self._forcing.fill(ahead_from, ahead)
                self._post_milestones()
                self._watch_recorder(ahead_from)
                if suspended_ns := self._clock.suspended_ns():
                    director.stall(ahead_from, suspended_ns)
                    return
                self._watch_cockpit(ahead_from)
        director.end("finished")

    def _end_by_itself(self, end: End) -> None:
        ending, reason = end
        self.director.end(ending.ended, reason)
        self.director.record(self._stepper.tick, ending.kind, reason=reason)
        self._is_marked = True
        if ending is Ending.CONTROLLER_FAILED:
            self._ring.loop_notes.post({"error": reason, "exit_code": 1})

    def _rehearse(self, left_ns: int) -> None:
        """A sleep leaves the caches cold, which slows a tick severalfold. A spare one warms them again."""
        if left_ns < self._rehearsal_ns:
            return
        self._warm_up.step(0)
        tick = self._stepper.tick
        if self._reads_early and (notices := self._source.read(tick, self._raw, self._stick)):
            self.director.hear(tick, notices)

    def _post_milestones(self) -> None:
        first, rows = self._ring.read(self._milestones_from)
        for found in self._milestones.find(first, rows):
            self._ring.events.post(found)
        self._milestones_from = first + len(rows)
        if not self._is_slow and (reason := slowness(self._stepper.controllers)):
            self._is_slow = True
            self.director.record(self._stepper.tick, "controller_slow", reason=reason)

    def _stick_is_ready(self) -> bool:
        if not self._options.waits_for_neutral or self.director.model_flies:
            return True
        return bool((np.abs(self._stick) <= self._neutral).all())

    def _watch_cockpit(self, tick: int) -> bool:
        """Holds the flight and gives False if a person would fly blind. A frozen cockpit cannot say so."""
        shown_ns = self._ring.words[Word.FRAME_NS]
        if not shown_ns or self.director.model_flies or perf_counter_ns() - shown_ns <= STALL_NS:
            return True
        if tick < self._scenario.ticks:
            self.director.hold(tick, "frozen", "The display stalled and showed nothing new.")
        return False

    def _watch_recorder(self, tick: int) -> None:
        """Rather pause than overwrite a row that is not on disk yet."""
        words, capacity = self._ring.words, self._ring.shape.rows
        unsaved = tick - words[Word.ROWS_SAVED]
        if words[Word.RECORDER_FAILED]:
            self.director.end("cut off", "the recording could not be written")
        elif unsaved > capacity - 4 * len(self._ahead):
            self.director.hold(tick, "disk", "The disk does not answer. The flight goes on when it does.")
        elif unsaved < capacity // 2:
            self.director.lift("disk")

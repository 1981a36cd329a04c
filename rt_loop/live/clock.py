"""Wait for absolute deadlines: sleep while that is safe, then spin."""

import time
from collections.abc import Callable
from time import perf_counter_ns, sleep  # `monotonic` ticks at 15.6 ms on Windows before Python 3.13

from rt_loop.live.priority import SHORT_SLICE_NS, runs_in_short_slices

# A sleep ends up to some 0.1 ms late, and more after a deep idle state. The spin covers that, and its share
# of the period is the share of a core that the loop takes: 15% at 200 Hz, 30% at 1 kHz.
SPIN_SHARE = 0.15
SHORTEST_SPIN_NS = 300_000
LONGEST_SPIN_NS = 1_000_000
LARGEST_SPIN_SHARE = 0.5  # at real-time priority the rest of the core must stay free
# A spin that outlasts its time slice loses a contested core for milliseconds. After that it is kept short.
CROWDED_SPIN_NS = SHORT_SLICE_NS // 2
CROWDED_FOR_NS = 10_000_000_000
# Linux and macOS stop the performance counter during a suspend. Only the calendar then shows the gap.
SUSPEND_NS = 2_000_000_000


class Clock:
    """`on_waking` is told the nanoseconds left after each sleep, and may use some of them."""

    def __init__(self, rate_hz: float, on_waking: Callable[[int], None] = lambda left_ns: None) -> None:
        self._on_waking = on_waking
        self._period_ns = 1e9 / rate_hz
        spin_ns = min(max(SPIN_SHARE * self._period_ns, SHORTEST_SPIN_NS), LONGEST_SPIN_NS)
        self._spin_ns = int(min(spin_ns, LARGEST_SPIN_SHARE * self._period_ns))
        self._crowded_until_ns = 0
        self.start(0)

    def start(self, tick: int) -> int:
        """Make `tick` due a moment from now, and return that moment. Later ticks follow without drift."""
        due_ns = perf_counter_ns() + self._spin_ns
        self._origin_ns = due_ns - int(tick * self._period_ns)
        self._calendar_ahead_ns = time.time_ns() - perf_counter_ns()
        return due_ns

    def wait(self, tick: int) -> tuple[int, int]:
        """Return once `tick` is due, with the time and the lateness in nanoseconds."""
        deadline_ns = self._origin_ns + int(tick * self._period_ns)
        now_ns = perf_counter_ns()
        spin_ns = self._spin_ns if now_ns >= self._crowded_until_ns else min(self._spin_ns, CROWDED_SPIN_NS)
        if deadline_ns - now_ns > spin_ns:
            sleep((deadline_ns - now_ns - spin_ns) * 1e-9)
            now_ns = perf_counter_ns()
            self._on_waking(deadline_ns - now_ns)
        was_in_time = now_ns < deadline_ns
        while now_ns < deadline_ns:
            now_ns = perf_counter_ns()
        late_ns = now_ns - deadline_ns
        if was_in_time and late_ns > SHORT_SLICE_NS and runs_in_short_slices():
            self._crowded_until_ns = now_ns + CROWDED_FOR_NS
        return now_ns, late_ns

    def suspended_ns(self) -> int:
        """How long the computer slept since this was last asked; 0 if it did not."""
        before_ns, self._calendar_ahead_ns = self._calendar_ahead_ns, time.time_ns() - perf_counter_ns()
        gap_ns = self._calendar_ahead_ns - before_ns
        return gap_ns if gap_ns > SUSPEND_NS else 0

"""Keep a change of the aircraft from bending a model's delay.

A model that does not change as the pilot does must fly both sides with one tuning, and its delay gives way.
People keep their delay and limb. So these are fitted again where nothing changes, and are held at those
values if the two delays disagree.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from logs.analysis.fit.parameters import BODY
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.result import DELAY, FittedValue
from logs.analysis.fit.split import SHORTEST_S
from logs.analysis.fit.training import Trained, searched, trained_from
from logs.analysis.fit.uncertainty import estimate_of
from rt_loop.aircraft.keys import Failure
from rt_loop.scenario.schema import Pilot
from rt_loop.signals import ComplexArray

# A gradual change is 5% done this many time constants before its middle, and 95% as many after it.
HALF_SPAN = 3.0
SETTLING_S = 5.0
# With less than this before the first change, the longest steady part is taken instead.
ENOUGH_S = 10.0
# Two loops are alike if their responses differ by less than this share at each of these frequencies.
ALIKE, COMPARED_RAD_S = 0.15, np.array([0.7, 1.4, 2.8])
# Parts of a person's flights differ in delay by a few hundredths of a second. More than this is a bend.
BENT_S = 0.04
# A model that re-tunes can span a change, so its delay is bent only if it is far off, by this share as well.
FAR_OFF = 0.2
# A steady part that leaves the delay this open has no better value to offer. It stays undetermined.
UNKNOWN_S = 0.4


@dataclass(frozen=True)
class SteadyPart:
    stretches: list[Stretch]
    words: str


@dataclass(frozen=True)
class Checked:
    """A fit whose delay can be reported. Where the flights span a change, it is set beside a `steady` fit."""

    trained: Trained
    steady: Trained | None = None
    steady_delay: FittedValue | None = None

    @property
    def is_held(self) -> bool:
        return DELAY in self.trained.space.held

    def held(self) -> dict[str, FittedValue]:
        """The keys that come from the steady part."""
        if not (steady := self.steady):
            return {}
        return {
            key: replace(estimate_of(steady.problem, steady.ends, key), from_steady_part=True)
            for key in self.trained.space.held
        }

    def delay(self, over_all: FittedValue | None = None) -> FittedValue | None:
        """None if it is not fitted. The flights vouch for it no more closely than their steady part does."""
        if DELAY not in self.trained.values:
            return None
        if self.steady_delay is None:
            return over_all or estimate_of(self.trained.problem, self.trained.ends, DELAY)
        _, low, high = steady = self.steady_delay
        if self.is_held:
            return replace(steady, from_steady_part=True)
        if over_all:
            found = over_all.holding(low, high)
            return replace(found, undetermined=found.undetermined or steady.undetermined)
        value = self.trained.values[DELAY]
        return replace(steady, value=value, low=min(low, value), high=max(high, value))


def checked(free: Trained) -> Checked:
    """`free` itself, unless a change has bent its delay."""
    stretches, values = free.problem.stretches, free.values
    if DELAY not in values or free.is_exact or not (part := steady_part(stretches, free.pilot)):
        return Checked(free)
    steady = Trained(*searched(Problem(free.space, part.stretches), [values]), free.opening, free.form)
    delay = estimate_of(steady.problem, steady.ends, DELAY)
    says_nothing = delay.high - delay.low >= UNKNOWN_S and delay.low <= values[DELAY] <= delay.high
    allowed_s = max(BENT_S, FAR_OFF * delay.value * (free.pilot.model == "trained"))
    if abs(values[DELAY] - delay.value) <= allowed_s or says_nothing:
        return Checked(free, steady, delay)
    # The limb is held too, since its lag would give way in place of the delay.
    body = {key: value for key, value in steady.values.items() if key in BODY}
    problem, ends = searched(Problem(free.form.holding(body), stretches), [values, steady.values])
    return Checked(trained_from(problem, ends, free.opening, free.form), steady, delay)


def steady_part(stretches: Sequence[Stretch], pilot: Pilot) -> SteadyPart | None:
    """The time in which the aircraft is one and the same, at best before any change. None if all of it is."""
    loops: list[ComplexArray] = []
    parts, is_first = defaultdict[tuple, list[Stretch]](list), dict[tuple, bool]()
    for stretch in stretches:
        loop = _place_among(loops, stretch.closed_loop(pilot).design.flown.response(1j * COMPARED_RAD_S))
        for failures, part in _between_changes(stretch):
            key = loop, *(one.model_dump_json(exclude={"time_s", "rate_per_s"}) for one in failures)
            parts[key].append(part)
            is_first[key] = not any(one.time_s for one in failures)
    seconds = {key: sum(one.seconds for one in own) for key, own in parts.items()}
    if not parts:
        return None
    key = max(parts, key=lambda key: (is_first[key] and seconds[key] >= ENOUGH_S, seconds[key]))
    if seconds[key] > 0.999 * sum(one.seconds for one in stretches):
        return None
    words = "the time before the change" if is_first[key] else "the longest time without a change"
    if sum(is_first.values()) > 1:
        words = f"the steady time of {', '.join(one.analysed.label for one in parts[key])}"
    return SteadyPart(parts[key], words)


def _place_among(loops: list[ComplexArray], response: ComplexArray) -> int:
    """A loop that is like none of the `loops` is added to them."""
    for place, known in enumerate(loops):
        sizes = np.abs(known).max(axis=(1, 2), keepdims=True)
        if known.shape == response.shape and (np.abs(response - known) <= ALIKE * sizes).all():
            return place
    loops.append(response)
    return len(loops) - 1


def _between_changes(stretch: Stretch) -> Iterator[tuple[list[Failure], Stretch]]:
    """Each settled part of it, with the failures that came before."""
    analysed = stretch.analysed
    failures = sorted(analysed.flight.scenario_as_flown.failures, key=lambda failure: failure.time_s)
    halves_s = [HALF_SPAN / one.rate_per_s if one.rate_per_s else 0.0 for one in failures]
    begins_s = [one.time_s - half_s for one, half_s in zip(failures, halves_s, strict=True)]
    ends_s = [one.time_s + half_s for one, half_s in zip(failures, halves_s, strict=True)]
    times_s = np.arange(len(stretch.used)) / analysed.rate_hz
    for count in range(len(failures) + 1):
        last_s = max(ends_s[:count], default=0.0)
        is_settled = times_s >= (last_s and last_s + SETTLING_S)
        part = Stretch(
            analysed, stretch.used & is_settled & (times_s < min(begins_s[count:], default=np.inf))
        )
        if part.seconds >= SHORTEST_S:
            yield failures[:count], part

"""Which data are fitted and which are held out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from logs.analysis.fit.problem import Stretch
from logs.analysis.flights import AnalysedFlight
from logs.recording import Recording
from logs.spoilt import spoilt_reasons
from rt_loop.errors import InputError

HELD_OUT_SHARE = 0.3
# The residual is correlated over about this long, so this much lies unused between the two stretches.
GAP_S = 2.0
SHORTEST_S = 3.0


@dataclass(frozen=True)
class Split:
    """The reported parameters come from `fitted`. Validation fits `training` and scores `held_out`."""

    fitted: list[Stretch]
    training: list[Stretch]
    held_out: list[Stretch]
    method: str

    @property
    def refits(self) -> bool:
        return self.training is not self.fitted


def split(flights: list[AnalysedFlight], held_out: list[AnalysedFlight], until_s: float | None) -> Split:
    _require_distinct([*flights, *held_out])
    if until_s is not None and not until_s >= SHORTEST_S:
        raise InputError(f"--until {until_s:g} leaves too little to fit; give {SHORTEST_S:g} s or more")
    whole = [_whole(analysed, until_s) for analysed in flights]
    if held_out:
        names = ", ".join(analysed.label for analysed in held_out)
        return Split(whole, whole, [_whole(analysed) for analysed in held_out], f"{names}, never fitted")
    if len(whole) > 1:
        count = max(round(HELD_OUT_SHARE * len(whole)), 1)
        names = ", ".join(analysed.label for analysed in flights[-count:])
        return Split(whole, whole[:-count], whole[-count:], f"{names}, after a fit to the rest")
    return _split_in_time(whole)


def _split_in_time(whole: list[Stretch]) -> Split:
    analysed, used = whole[0].analysed, whole[0].used
    own_ticks, ticks = np.flatnonzero(used), np.arange(analysed.flight.ticks)
    cut = int(own_ticks[int((1 - HELD_OUT_SHARE) * len(own_ticks))])
    last = cut - round(GAP_S * analysed.rate_hz)
    training, held_out = (Stretch(analysed, used & part) for part in (ticks < last, ticks >= cut))
    if min(training.seconds, held_out.seconds) < SHORTEST_S or not _moves(training):
        return Split(whole, whole, [], "nothing: the flight has too little to spare")
    cut_s, last_s = cut / analysed.rate_hz, last / analysed.rate_hz
    method = (
        f"{cut_s:.1f} to {held_out.ticks / analysed.rate_hz:.1f} s, after a fit to the first {last_s:.1f} s"
    )
    return Split(whole, [training], [held_out], method)


def _whole(analysed: AnalysedFlight, until_s: float | None = None) -> Stretch:
    early = np.arange(analysed.flight.ticks) < (until_s or np.inf) * analysed.rate_hz
    stretch = Stretch(analysed, analysed.scorable & early)
    if stretch.seconds < SHORTEST_S:
        raise InputError(
            f"{analysed.label} has {stretch.seconds:.2f} s flown by its own pilot, and a fit needs "
            f"{SHORTEST_S:g} s; leave it out, or fly for longer"
        )
    if not _moves(stretch):
        raise InputError(
            f"the stick never moves in {analysed.label}, so there is no pilot to fit; leave it out"
        )
    return stretch


def _moves(stretch: Stretch) -> bool:
    return bool(np.ptp(stretch.stick[:, stretch.used[: stretch.ticks]], axis=1).any())


def _require_distinct(flights: list[AnalysedFlight]) -> None:
    seen = set()
    for analysed in flights:
        flight = analysed.flight
        identity = flight.path.resolve() if isinstance(flight, Recording) else id(flight)
        if identity in seen:
            name = identity if isinstance(flight, Recording) else analysed.label
            raise InputError(
                f"{name} is given twice, so it would count double or validate itself; give it once"
            )
        seen.add(identity)


def without_spoilt(flights: list[AnalysedFlight], warnings: list[str]) -> list[AnalysedFlight]:
    """If all are spoilt they are all kept, and their own warnings say what is wrong."""
    reasons = {
        one: spoilt_reasons(one.flight) if isinstance(one.flight, Recording) else [] for one in flights
    }
    if all(reasons.values()):
        return flights
    warnings += [
        f"{one.label} is spoilt, and was left out. {' '.join(found)} Give --keep-spoilt to use it anyway"
        for one, found in reasons.items()
        if found
    ]
    return [one for one, found in reasons.items() if not found]


def copies(flights: list[AnalysedFlight]) -> Iterator[str]:
    """A warning for each two flights with one stick trace."""
    for first, second in combinations(flights, 2):
        if np.array_equal(first.flight.stacked("command"), second.flight.stacked("command")):
            yield (
                f"{first.label} and {second.label} have the same stick trace, so the intervals are too "
                "narrow and one cannot validate the other"
            )

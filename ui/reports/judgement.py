"""How `compare` and `fit` judge a VAF, and the sentences that their reports share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from logs.analysis.ceiling import FAIR_SHARE, GOOD_SHARE, Ceiling
from logs.analysis.flights import MAY_BE_A_PERSON, AnalysedFlight
from rt_loop.tasks import Square
from ui.reports.numbers import percent

Tone = Literal["good", "caution", "poor", "neutral"]

MOSTLY_REMNANT = 0.3
PERIODIC_TASK = (
    "People anticipate a square wave, which no model here does. Validate on random-steps or sines."
)
NO_PERSON = "Nothing here is known to have been flown by a person, so this says nothing about people."
EFFECTIVE_DELAY = (
    "An effective delay includes the lag of the pilot's arm, so it is longer than the time the pilot takes "
    "to react. Any lag of the display or the stick is in every delay."
)
CEILING_METHODS = {
    "repeated runs": "It comes from how much repeated runs of the same task differ.",
    "remnant": (
        "It comes from the part of the stick that no linear response to the task explains. A pilot who is "
        "far from linear, or who keeps changing, can be predicted better than it says."
    ),
}


def accounts_for(vaf: float) -> str:
    return f"accounts for {percent(vaf) if vaf > 0 else 'none'} of the stick's variance"


def against_ceiling(vaf: float, ceiling: Ceiling | None) -> tuple[str, Tone]:
    """A sentence to follow a model's VAF, and its tone."""
    if ceiling is None:
        return "Too little was flown to tell how much a perfect model would account for.", "caution"
    if ceiling.vaf < MOSTLY_REMNANT:
        return (
            "Most of this stick's movement has no steady link to the task: even a perfect linear model "
            f"would reach only about {percent(ceiling.vaf)}. So this says little about any model."
        ), "caution"
    share, limit = vaf / ceiling.vaf, f"about {percent(ceiling.vaf)}"
    if share >= GOOD_SHARE:
        return f"That is nearly all that any model could, which is {limit}.", "good"
    if share >= FAIR_SHARE:
        return f"That is most of what a perfect model would, which is {limit}.", "caution"
    return f"That is well short of what a perfect model would, which is {limit}.", "poor"


def shared_limits(flights: Sequence[AnalysedFlight], ceiling: Ceiling | None) -> Iterator[str]:
    if not any(analysed.flight.flown_by in MAY_BE_A_PERSON for analysed in flights):
        yield NO_PERSON
    if any(isinstance(analysed.flight.scenario.task, Square) for analysed in flights):
        yield PERIODIC_TASK
    if ceiling:
        yield (
            "VAF is the share of the variance that a model accounts for. Part of any stick is remnant, which "
            "is the pilot's own noise, so the ceiling is the VAF that a perfect model would reach. "
            f"{CEILING_METHODS[ceiling.method]} We call {GOOD_SHARE:.0%} of the ceiling a close match, and "
            f"less than {FAIR_SHARE:.0%} a poor one."
        )


def sentences(texts: Iterable[str], names: Iterable[str]) -> list[str]:
    """With a capital and a full stop. A name or a key keeps its own case."""
    verbatim = ("pilot.", *(f"{name}{mark}" for name in names for mark in ": "))
    return [
        (text if text.startswith(verbatim) else text[0].upper() + text[1:]).rstrip(".") + "."
        for text in texts
    ]

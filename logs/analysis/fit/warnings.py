"""What a reader must know before quoting a fit."""

from collections.abc import Iterator

from logs.analysis.ceiling import FAIR_SHARE
from logs.analysis.fit.result import DELAY, Fit
from logs.analysis.fit.uncertainty import QUICKEST_PERSON_S
from logs.analysis.flights import MAY_BE_A_PERSON, AnalysedFlight
from logs.recording import Recording


def fit_warnings(result: Fit, opened: list[AnalysedFlight]) -> Iterator[str]:
    vaf, model = result.held_out.vaf_command, result.pilot.model
    if result.lost_to:
        yield (
            f"the {model} model lost the contest: the {result.lost_to} model predicts this pilot clearly "
            "better. Use --model best to get that one"
        )
    yield from _delay_warnings(result, any(one.flight.flown_by in MAY_BE_A_PERSON for one in opened))
    if result.won_its_place and not result.remnant:
        yield f"the {model} model loses its flights when it is given this pilot's remnant, so it has none"
    if not result.data.held_out:
        yield (
            "too little was flown to hold any out, so the fit is not validated and no rival is ranked. "
            "Fly for longer, or give a second flight"
        )
    elif result.held_out.ran_away:
        yield f"the fitted {result.pilot.model} model ran away on the held-out data, so it lost that flight"
    elif vaf is None:
        yield "there is no VAF of the held-out data: the model diverged there, or the stick never moves"
    elif result.ceiling and not result.refined and vaf < FAIR_SHARE * result.ceiling.low:
        yield (
            f"the {result.pilot.model} model misses much of what could be predicted of this stick, so its "
            "values say little about the pilot"
        )
    flights = [analysed.flight for analysed in opened]
    codes = {flight.header.participant for flight in flights if isinstance(flight, Recording)} - {None}
    if len(codes) > 1:
        yield f"the flights are of {len(codes)} participants, and one pilot was fitted to them all"


def _delay_warnings(result: Fit, may_be_a_person: bool) -> Iterator[str]:
    model, delay = result.pilot.model, result.estimates.get(DELAY)
    if delay and delay.from_steady_part:
        yield (
            f"the {model} model does not follow the change as this pilot does, and its delay would give way "
            f"to make up for that. So the delay and any limb come from {result.steady_part} alone. The other "
            "values are a compromise. Use --until SECONDS to fit only the time before a change"
        )
    if may_be_a_person and (delay or result.won_its_place) and result.pilot.delay_s < QUICKEST_PERSON_S:
        others = [one.model for one in result.leaders if one.pilot.delay_s >= QUICKEST_PERSON_S]
        others = [other for other in others if other != model]
        yield (
            f"no person reacts in under {QUICKEST_PERSON_S:g} s, as this {model} model does. Do not quote "
            "its delay as the pilot's, and do not judge another aircraft by it"
            + "".join(f". Use --model {other}, which is among the best here" for other in others[:1])
        )

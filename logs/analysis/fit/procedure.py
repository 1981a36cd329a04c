"""From flights to a fitted, validated and ranked pilot model."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from typing import Any

from logs.analysis.adaptation.measure import adaptation_of
from logs.analysis.ceiling import FAIR_SHARE, ceiling
from logs.analysis.fit import parameters
from logs.analysis.fit.parameters import Space, make_space
from logs.analysis.fit.problem import Stretch
from logs.analysis.fit.result import DELAY, Fit, Vafs
from logs.analysis.fit.rivals import rank, score, twins
from logs.analysis.fit.solution import Solution, delay_before_failure, holding_rivals, solve
from logs.analysis.fit.split import Split, copies, split, without_spoilt
from logs.analysis.fit.training import Trained, choose, train
from logs.analysis.flights import AnalysedFlight, FlightLike, as_list, open_flights
from logs.recording import Recording
from rt_loop.errors import InputError, PilotloopError
from rt_loop.flight.load import load_scenario
from rt_loop.linear.state_space import one_blas_thread
from rt_loop.pilots import PILOTS
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.schema import Scenario
from rt_loop.words import suggest

# The kernel releases the GIL, but preparing a run does not: more threads than this gain nothing.
MOST_THREADS = 2
NOTABLE_DELAY_S = 0.05


def fit(
    flights: FlightLike | Sequence[FlightLike],
    free: str | Sequence[str] | None = None,
    *,
    model: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    held_out: FlightLike | Sequence[FlightLike] = (),
    until_s: float | None = None,
    rivals: bool | Sequence[str] = True,
    refine: bool = True,
    keep_spoilt: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Fit the `free` pilot keys, by default the model's main ones, to the stick of `flights`.

    The other keys have their defaults, changed by `overrides`: never the values stored with a flight.
    `until_s` fits only the start of each flight. `rivals` is all other models, none, or those named.
    The model and its rivals are validated on `held_out`. Without those, a second fit leaves out the last
    flights, or the end of a single one, and is validated there. Unless `refine` is false, flights that are
    found to be the model plus remnant get the sharper prediction-error estimate.
    `progress` is told how many models are done, and how many there are.
    """
    given, spared = as_list(flights), as_list(held_out)
    if not given:
        raise InputError("There is no flight to fit. Give at least one.")
    opened, warnings = open_flights([*given, *spared]), list[str]()
    groups = [opened[: len(given)], opened[len(given) :]]
    groups = groups if keep_spoilt else [without_spoilt(group, warnings) for group in groups]
    opened, data = [*groups[0], *groups[1]], split(groups[0], groups[1], until_s)
    warnings += [*(warning for analysed in opened for warning in analysed.warnings()), *copies(opened)]

    settings, stretches = _settings(model, overrides), [*data.fitted, *data.held_out]
    scenario = _starting_scenario(stretches, settings)
    chosen = scenario.pilot.model
    ranges = parameters.parse_free([free] if isinstance(free, str) else free or ()) or None
    forms = [ranges] if ranges else parameters.default_forms(chosen, settings)
    entries = [[make_space(scenario, form) for form in forms]]
    for rival in _rivals(rivals, chosen) if data.held_out else ():
        own = {name: value for name, value in settings.items() if parameters.uses(rival, name)}
        try:
            start = _starting_scenario(stretches, own | {"model": rival})
            rival_forms = parameters.rival_forms(rival, chosen, ranges, settings)
            entries.append([make_space(start, form) for form in rival_forms])
        except InputError as error:
            warnings.append(f"the {rival} model is left out of the ranking, as it cannot fly here: {error}")
    fullest = make_space(scenario, parameters.with_limb(chosen, forms[-1], settings))

    with one_blas_thread():
        solution, trained = _contest(entries, fullest, data, refine, progress or (lambda done, total: None))
        result = _result(solution, trained, data, opened, warnings)
    warnings.extend([*solution.warnings, *_warnings(result, opened)])
    return result


def _contest(
    entries: list[list[Space]],
    fullest: Space,
    data: Split,
    refine: bool,
    progress: Callable[[int, int], None],
) -> tuple[Solution, list[Trained]]:
    """The first entry is the chosen model's, and is solved in full. The others are only trained."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        try:
            chosen = pool.submit(solve, entries[0], fullest, data, refine)
            others = [pool.submit(train, forms, data.training) for forms in entries[1:]]
            progress(0, len(entries))
            jobs: list[Future] = [chosen, *others]
            for done, finished in enumerate(as_completed(jobs), 1):
                finished.result()
                progress(done, len(entries))
        finally:
            pool.shutdown(cancel_futures=True)
    return chosen.result(), [chosen.result().trained, *(choose(other.result()) for other in others)]


def _result(
    solution: Solution,
    trained: list[Trained],
    data: Split,
    opened: list[AnalysedFlight],
    warnings: list[str],
) -> Fit:
    pilot = solution.pilot
    fitted = score(pilot, data.fitted)
    if fitted == Vafs():
        raise PilotloopError(
            f"Every {pilot.model} pilot that was tried diverged on these flights. Free other keys, or choose "
            "another --model."
        )
    ranking, adaptation = rank(trained, data), adaptation_of(opened)
    own = next(rival for rival in ranking if rival.model == pilot.model)
    validated = own.held_out if data.refits else score(pilot, data.held_out)
    highest = ceiling([(one.analysed, one.used) for one in data.held_out], opened)
    estimates = holding_rivals(solution, trained)
    if adaptation.shown and (early := delay_before_failure(solution, data)):
        delay = estimates[DELAY]
        if early.low < delay.low - NOTABLE_DELAY_S or early.high > delay.high + NOTABLE_DELAY_S:
            warnings.append(
                f"the {pilot.model} model does not change just as this pilot does, which can bias its "
                f"values. The time before the failure allows a delay of {early.low:.2f} to {early.high:.2f} "
                "s, so the delay's interval is widened to hold that. Use --until SECONDS to fit only that "
                "time"
            )
        estimates = estimates | {DELAY: delay.holding(early.low, early.high)}
    return Fit(
        pilot=pilot,
        estimates=estimates,
        refined=solution.refined,
        fitted=fitted,
        held_out=validated,
        ranking=ranking,
        data=data,
        warnings=warnings,
        adaptation=adaptation,
        twins=twins(ranking, data, opened, adaptation),
        ceiling=highest and highest.at_least(ranking[0].held_out.vaf_command).at_least(validated.vaf_command),
    )


def _settings(model: str | None, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """The user's pilot keys, by their names within [pilot]."""
    settings = {key.removeprefix("pilot."): value for key, value in flatten(overrides or {}).items()}
    for name in settings:
        if parameters.stem(name) in Scenario.model_fields:
            raise InputError(
                f"--set {name}: a fit keeps the conditions of each flight, so set only pilot keys"
            )
        if parameters.stem(name) in parameters.NOISE_KEYS:
            raise InputError(
                f"--set pilot.{name}: a fit flies its models without remnant. Set it when you fly the result"
            )
    if model is not None and settings.setdefault("model", model) != model:
        raise InputError(f"--model {model} and --set pilot.model={settings['model']} disagree; give one")
    return settings


def _starting_scenario(stretches: Sequence[Stretch], settings: Mapping[str, Any]) -> Scenario:
    """The first flight's conditions with the starting pilot, once it is clear that it suits every flight."""
    overrides = {f"pilot.{name}": value for name, value in settings.items()}
    first, *_ = (load_scenario(one.scenario(one.analysed.default_pilot()), overrides) for one in stretches)
    return first


def _rivals(asked: bool | Sequence[str], chosen: str) -> list[str]:
    names = list(PILOTS) * asked if isinstance(asked, bool) else [asked] if isinstance(asked, str) else asked
    for name in names:
        if name not in PILOTS:
            raise InputError(f"There is no pilot model {name!r:.40} to rank; {suggest(name, PILOTS)}")
    return [name for name in dict.fromkeys(names) if name != chosen]


def _warnings(result: Fit, opened: list[AnalysedFlight]) -> Iterator[str]:
    vaf = result.held_out.vaf_command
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

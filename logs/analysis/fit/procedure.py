"""From flights to a fitted, validated and ranked pilot model."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

from logs.analysis.fit.parameters import NOISE_KEYS, Space, make_space, parse_free, stem
from logs.analysis.fit.problem import Problem, Stretch
from logs.analysis.fit.result import Fit, Score
from logs.analysis.fit.rivals import default_free, rank, rival_free, score
from logs.analysis.fit.solution import solve, train
from logs.analysis.fit.split import Split, copies, split
from logs.analysis.flights import FlightLike, Subject, open_subjects
from logs.recording import Recording
from rt_loop.errors import InputError, PilotloopError
from rt_loop.flight.result import Flight
from rt_loop.pilots import PILOTS
from rt_loop.scenario.load import load_scenario
from rt_loop.scenario.overrides import flatten
from rt_loop.scenario.schema import Pilot, Scenario

# The kernel releases the GIL, but preparing a run does not: more threads than this gain nothing.
MOST_THREADS = 2
POOR_VAF = 0.5


def fit(
    flights: FlightLike | Sequence[FlightLike],
    free: str | Sequence[str] | None = None,
    *,
    model: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    held_out: FlightLike | Sequence[FlightLike] = (),
    until_s: float | None = None,
    rivals: bool = True,
    refine: bool = True,
) -> Fit:
    """Fit the `free` pilot keys, by default the delay, to the stick of `flights`.

    The other keys have their defaults, changed by `overrides`: never the values stored with a flight.
    `until_s` fits only the start of each flight.
    The model and its rivals are validated on `held_out`. Without those, a second fit leaves out the last
    flights, or the end of a single one, and is validated there. Unless `refine` is false, flights that are
    found to be the model plus remnant get the sharper prediction-error estimate.
    """
    given, spared = _as_list(flights), _as_list(held_out)
    if not given:
        raise InputError("there is no flight to fit; give at least one")
    subjects = open_subjects([*given, *spared])
    data = split(subjects[: len(given)], subjects[len(given) :], until_s)
    warnings = [*(warning for subject in subjects for warning in subject.warnings()), *copies(subjects)]
    spaces = _spaces(data, free, _settings(model, overrides), rivals and bool(data.held_out), warnings)

    # On matrices this small, BLAS threads only wait for each other: ten times slower on a busy machine.
    with threadpool_limits(1), ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        try:
            chosen = pool.submit(solve, spaces[0], data, refine)
            others = [pool.submit(train, Problem(space, data.training)) for space in spaces[:0:-1]]
            solution = chosen.result()
            points = [solution.trained, *(other.result().point for other in others[::-1])]
        finally:
            pool.shutdown(cancel_futures=True)

    pilot = spaces[0].pilot(solution.point)
    fitted = score(pilot, data.fitted)
    if fitted == Score():
        raise PilotloopError(
            f"every {pilot.model} pilot that was tried diverged on these flights; free other keys, or choose "
            "another --model"
        )
    ranking = rank(list(zip(spaces, points, strict=True)), data)
    trained = next(rival for rival in ranking if rival.model == pilot.model)
    validated = trained.held_out if data.refits else score(pilot, data.held_out)
    result = Fit(pilot, solution.estimates, solution.refined, fitted, validated, ranking, data, warnings)
    warnings.extend([*solution.doubts, *_doubts(result, subjects)])
    return result


def _as_list(flights: FlightLike | Sequence[FlightLike]) -> list[FlightLike]:
    return [flights] if isinstance(flights, Flight | str | os.PathLike) else list(flights)


def _settings(model: str | None, overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """The user's pilot keys, by their names within [pilot]."""
    settings = {key.removeprefix("pilot."): value for key, value in flatten(overrides or {}).items()}
    for name in settings:
        if stem(name) in Scenario.model_fields:
            raise InputError(f"--set {name}: a fit keeps the conditions of each flight; set only pilot keys")
        if stem(name) in NOISE_KEYS:
            raise InputError(
                f"--set pilot.{name}: candidates fly without remnant; set it when you fly the result"
            )
    if model is not None and settings.setdefault("model", model) != model:
        raise InputError(f"--model {model} and --set pilot.model={settings['model']} disagree; give one")
    return settings


def _starting_scenario(stretches: Sequence[Stretch], settings: Mapping[str, Any]) -> Scenario:
    """The first flight's conditions with the starting pilot, once it is clear that it suits every flight."""
    overrides = {f"pilot.{name}": value for name, value in settings.items()}
    return next(iter([load_scenario(stretch.scenario(Pilot()), overrides) for stretch in stretches]))


def _spaces(
    data: Split, free: str | Sequence[str] | None, settings: dict[str, Any], rivals: bool, warnings: list[str]
) -> list[Space]:
    """The chosen model's, then its rivals'."""
    stretches = [*data.fitted, *data.held_out]
    scenario = _starting_scenario(stretches, settings)
    chosen = scenario.pilot.model
    ranges = parse_free([free] if isinstance(free, str) else free or default_free(chosen))
    spaces = [make_space(scenario, ranges)]
    for rival in [name for name in PILOTS if rivals and name != chosen]:
        try:
            scenario = _starting_scenario(stretches, settings | {"model": rival})
            spaces.append(make_space(scenario, rival_free(rival, chosen, ranges, settings)))
        except InputError as error:
            warnings.append(f"the {rival} model is left out of the ranking: {error}")
    return spaces


def _doubts(result: Fit, subjects: list[Subject]) -> Iterator[str]:
    if (result.fitted.vaf_command or 0) < POOR_VAF:
        yield "the model explains under half of the stick's variance, so its values say little of the pilot"
    if not result.data.held_out:
        yield "too little was flown to hold any out, so the fit is not validated and no rival is ranked"
    elif result.held_out.vaf_command is None:
        yield "there is no held-out VAF: the model diverged on the held-out data, or the stick is still there"
    flights = [subject.flight for subject in subjects]
    codes = {flight.header.participant for flight in flights if isinstance(flight, Recording)} - {None}
    if len(codes) > 1:
        yield f"the flights are of {len(codes)} participants, and one pilot was fitted to them all"

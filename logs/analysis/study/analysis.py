"""From a study's data folder to its table, tests and models."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from logs.analysis.study.comparisons import Comparison, Equivalence, compare_conditions, compare_model
from logs.analysis.study.models import ParticipantModel, Standing, fit_participant, rank_models
from logs.analysis.study.statistics import Sample, describe
from logs.analysis.study.traces import GroupTraces, group_traces
from logs.analysis.study.trials import (
    FLAGS,
    Row,
    excluding_flags,
    participant_means,
    participant_rows,
    value_columns,
)
from logs.study.load import Study, StudyLike, load_study
from logs.study.order import order_count, order_of
from logs.study.progress import Progress, read_participants
from logs.study.versions import history, unaccepted_changes, version_name
from logs.tables.write import write_csv
from rt_loop.errors import InputError

SIMULATED_NOTICE = "SIMULATED: pilot models flew this dry run. It says nothing about people."


@dataclass(frozen=True)
class StudyResult:
    study: Study
    data: Path
    participants: list[Progress]
    rows: list[Row]
    comparisons: list[Comparison]
    models: list[ParticipantModel]  # empty if none was asked for
    ranking: list[Standing]
    equivalence: list[Equivalence]

    @property
    def simulated(self) -> bool:
        return self.participants[0].simulated

    @property
    def version(self) -> str:
        return version_name(self.study, self.participants)

    @property
    def model_matches(self) -> bool | None:
        """Whether it is shown equivalent on every measure in every condition. None if nothing was tested."""
        verdicts = {one.verdict for one in self.equivalence}
        return None if verdicts <= {"not tested"} else verdicts == {"equivalent"}

    @property
    def inclusion_rule(self) -> str:
        return f"A trial counts unless it is flagged {', '.join(excluding_flags(self.study))}."

    @cached_property
    def warnings(self) -> list[str]:
        return [*_data_doubts(self), *_design_doubts(self)]

    def group(self, condition: str, measure: str) -> Sample:
        means = participant_means(self.rows, condition, measure)
        return describe(list(means.values()), self.study.settings.analysis.alpha)

    def traces(self) -> list[GroupTraces]:
        pilots = {one.participant: one.pilot for one in self.models if one.pilot}
        return group_traces(self.study, self.data, self.rows, pilots)

    def table(self) -> list[dict[str, Any]]:
        """A row for each attempt, as `pandas.DataFrame` takes it."""
        columns = value_columns(self.study, self.rows)
        return [row.cells(columns) for row in self.rows]

    def write_table(self, path: str | Path, *, overwrite: bool = False) -> None:
        table = self.table()
        write_csv(path, list(table[0]), [list(row.values()) for row in table], overwrite=overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `study analyze --json` prints them."""
        analysis = self.study.settings.analysis
        return {
            "study": self.study.settings.name,
            "version": self.version,
            "simulated": self.simulated,
            "participants": [progress.code.text for progress in self.participants],
            "rows": len(self.rows),
            "included": sum(row.included for row in self.rows),
            "inclusion_rule": self.inclusion_rule,
            "flags": {flag: sum(flag in row.flags for row in self.rows) for flag in FLAGS},
            "alpha": analysis.alpha,
            "means": {
                measure: {name: asdict(self.group(name, measure)) for name in self.study.scenarios}
                for measure in analysis.measures
            },
            "comparisons": [comparison.to_dict() for comparison in self.comparisons],
            "models": [_model_dict(model) for model in self.models],
            "ranking": [asdict(standing) for standing in self.ranking],
            "equivalence": [asdict(one) for one in self.equivalence],
            "model_matches": self.model_matches,
            "warnings": self.warnings,
        }


def analyze_study(
    study: StudyLike,
    data: str | os.PathLike[str] | None = None,
    *,
    fit: bool = True,
    progress: Callable[[str], None] = lambda code: None,
) -> StudyResult:
    """`data` is by default the people's folder beside the study file. `fit` takes nearly all of the time."""
    study = load_study(study)
    folder = study.data_folder(simulated=False) if data is None else Path(data)
    participants = read_participants(folder)
    if not participants:
        raise InputError(
            f"no one has flown in {folder}; name the folder with --data, or add --dry-run for a dry run's"
        )
    rows, models, analysis = [], [], study.settings.analysis
    for participant in participants:
        progress(participant.code.text)
        own = participant_rows(study, participant)
        if fit:
            models.append(fit_participant(participant.code.text, own, folder, analysis))
        rows += own
    comparisons, ranking = compare_conditions(study, rows), rank_models(models, analysis.alpha)
    equivalence = compare_model(study, rows) if fit else []
    return StudyResult(study, folder, participants, rows, comparisons, models, ranking, equivalence)


def _model_dict(model: ParticipantModel) -> dict[str, Any]:
    return {
        "participant": model.participant,
        "parameters": {key: one.value for key, one in model.estimates.items()},
        "intervals": {key: [one.low, one.high] for key, one in model.estimates.items()},
        "true_parameters": {key: model.truth[key] for key in model.estimates if key in model.truth},
        "undetermined": [key for key, one in model.estimates.items() if one.undetermined],
        "on_bound": [key for key, one in model.estimates.items() if one.on_bound],
        "vaf_fitted": model.fitted.vaf_command,
        "vaf_held_out": model.held_out.vaf_command,
        "vaf_pitch_held_out": model.held_out.vaf_pitch,
        "ranking": [rival.to_dict() for rival in model.rivals],
        "warnings": model.warnings,
    }


def _data_doubts(result: StudyResult) -> Iterator[str]:
    trials = [row for row in result.rows if "practice" not in row.flags]
    for flag, meaning in FLAGS.items():
        flagged = [row for row in trials if flag in row.flags]
        if flagged and flag != "simulated":
            where = ", ".join(
                f"{n} in {name}" for name, n in Counter(row.condition for row in flagged).items()
            )
            kept = sum(row.included for row in flagged)
            yield f"flagged {flag} ({meaning}): {where}; {kept or 'none'} of them counted"
    if any("diverged" in row.flags and row.included for row in trials):
        yield "the flight measures leave out trials that diverged, which flatters their conditions"
    if len(inputs := {str(row.input) for row in trials if row.included}) > 1:
        yield f"the trials were flown with different inputs ({', '.join(sorted(inputs))}), and are pooled"
    if unfitted := [model.participant for model in result.models if model.pilot is None]:
        yield f"no model could be fitted to {', '.join(unfitted)}, so the tests of the model leave them out"


def _design_doubts(result: StudyResult) -> Iterator[str]:
    study = result.study
    if changes := unaccepted_changes(study, result.participants):
        yield f"the study file has changed since it was last flown: {'; '.join(changes)}"
    if len(versions := history(result.participants)) > 1:
        yield f"the study was flown in {len(versions)} versions"
    true_models = {model.truth["pilot.model"] for model in result.models if "pilot.model" in model.truth}
    if result.ranking and true_models and result.ranking[0].model not in true_models:
        yield (
            f"the {' and '.join(sorted(true_models))} model flew, but {result.ranking[0].model} ranks first, "
            "so this design cannot tell them apart; try a larger target or more trials"
        )
    counted = set.intersection(
        *(
            {row.participant for row in result.rows if row.included and row.condition == name}
            for name in study.scenarios
        )
    )
    orders = Counter(order_of(study, one.code) for one in result.participants if one.code.text in counted)
    counts = [orders[order] for order in range(1, order_count(study) + 1)]
    if len(set(counts)) > 1:
        yield (
            f"the {len(counts)} orders have {', '.join(map(str, counts))} participants, so learning, fatigue "
            "and the targets' difficulty do not cancel and may pass for an effect of the condition"
        )

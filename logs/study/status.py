"""A study's design, and how far everyone has got."""

from pathlib import Path
from typing import Any

from logs.study.codes import parse_code
from logs.study.load import Study
from logs.study.order import order_count, order_of, schedule
from logs.study.progress import Progress, read_participants
from logs.study.ratings import questionnaires
from logs.study.versions import unaccepted_changes, upgrade_cautions, version_name


def study_status(study: Study, data: Path) -> dict[str, Any]:
    """Plain values, as `study status --json` prints them."""
    participants, settings = read_participants(data), study.settings
    plans = [schedule(study, parse_code(str(number))) for number in range(1, order_count(study) + 1)]
    flown = [
        (study.practice_scenarios if one.practice else study.scenarios)[one.condition] for one in plans[0]
    ]
    return {
        "study": settings.name,
        "version": version_name(study, participants),
        "conditions": list(study.scenarios),
        "practice_runs": settings.practice.runs,
        "trials": settings.repetitions * len(study.scenarios),
        "flying_s": sum(scenario.duration_s for scenario in flown),
        "questionnaires": [one.name for one in questionnaires(settings)],
        "orders": [[trial.condition for trial in plan if not trial.practice] for plan in plans],
        "data": str(data),
        "simulated": any(progress.simulated for progress in participants),
        "participants": [participant_status(study, progress) for progress in participants],
        "changes": unaccepted_changes(study, participants),
        "warnings": [*study.warnings(), *upgrade_cautions(participants)],
    }


def participant_status(study: Study, progress: Progress) -> dict[str, Any]:
    """It names no condition, so the participant may see it."""
    remaining, trials = progress.remaining(study), study.settings.repetitions * len(study.scenarios)
    upcoming = remaining[0].title if remaining else None
    if progress.owed_ratings(study):
        upcoming = f"the ratings of {progress.attempts[-1].trial.title}"
    if upcoming and progress.owes_consent(study):
        upcoming = "the consent page"
    return {
        "participant": progress.code.text,
        "order": order_of(study, progress.code),
        "trials": trials,
        "trials_done": trials - sum(not trial.practice for trial in remaining),
        "attempts_set_aside": sum(not attempt.settles_trial for attempt in progress.attempts),
        "spoilt_trials_kept": [
            attempt.trial.number
            for attempt in progress.attempts
            if attempt.spoilt and attempt.settles_trial and not attempt.trial.practice
        ],
        "next": upcoming,
        "complete": upcoming is None,
    }

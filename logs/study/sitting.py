"""The one writer of a participant's progress. Each step is on the disk before anything follows from it."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from logs.study.codes import SIMULATED_PREFIX, Code
from logs.study.load import Study
from logs.study.order import Trial, derived_seed
from logs.study.progress import (
    FORMAT_VERSION,
    AboutAnswer,
    Attempt,
    Entry,
    Progress,
    read_participants,
    whole_lines,
)
from logs.study.ratings import questionnaires
from logs.study.versions import history, unaccepted_changes, version_name
from rt_loop.errors import InputError, PilotloopError
from rt_loop.system.files import sync_file, sync_folder
from rt_loop.system.outputs import require_writable

LOCKS_FOLDER = ".locks"


class Sitting:
    """Make one with `open_sitting`. A new participant leaves no trace until they agree, answer or fly."""

    def __init__(
        self, study: Study, progress: Progress, version: dict[str, Any], dry_run_seed: int | None
    ) -> None:
        self.study, self.progress = study, progress
        self._version, self._dry_run_seed = version, dry_run_seed
        for attempt in progress.unsettled:
            self._write("ended", recording=attempt.recording, ended=attempt.ended, spoilt=attempt.spoilt)
        if progress.exists:
            self._enrol()

    def begin(self, trial: Trial, input_name: str) -> Attempt:
        """Call before the recording is made, so that there is never one that the progress does not know."""
        self._enrol()
        progress, settings = self.progress, self.study.settings
        number = len(progress.attempts_at(trial)) + 1
        seen = trial.task_seed in {attempt.trial.task_seed for attempt in progress.attempts}
        if number > 1 or (seen and settings.targets == "fresh"):
            seed = derived_seed(settings.seed, "again", progress.code.identity, trial.task_seed, number)
            trial = replace(trial, task_seed=seed)
        rated = not progress.simulated and (settings.practice.rated or not trial.practice)
        name = f"{len(progress.begun) + 1:03d}_{'practice' if trial.practice else 'trial'}-{trial.number}"
        self._write(
            "attempt",
            recording=name,
            trial=asdict(trial),
            attempt=number,
            version=self._version["digest"],
            input=input_name,
            asks=[questionnaire.name for questionnaire in questionnaires(settings) if rated],
        )
        return progress.begun[name]

    def labels(self, attempt: Attempt) -> dict[str, Any]:
        """For the recording, so that it says what it is wherever it is copied."""
        trial = {"attempt": attempt.number, **asdict(attempt.trial)}
        study = {"name": self.study.settings.name, "version": attempt.version, **trial}
        return {"study": study, "simulated": self.progress.simulated}

    def end(self, attempt: Attempt) -> None:
        """Call once the recording is closed."""
        ended, spoilt = self.progress.recorded_ending(attempt)
        self._write("ended", recording=attempt.recording, ended=ended, spoilt=spoilt)

    def keep_spoilt(self, attempt: Attempt) -> None:
        """Go on without flying it again."""
        self._write("spoilt_kept", recording=attempt.recording)

    def consent(self) -> None:
        self._enrol()
        self._write("consent", digest=self.study.consent_digest)

    def describe_participant(self, answers: dict[str, AboutAnswer]) -> None:
        self._enrol()
        self._write("demographics", answers=answers)

    def rate(self, attempt: Attempt, questionnaire: str, answers: dict[str, int], *, late: bool) -> None:
        """Answers that are given again correct the earlier ones, which stay in the file."""
        if questionnaire in attempt.answered and answers.items() <= attempt.answers.items():
            return
        self._write(
            "ratings", recording=attempt.recording, questionnaire=questionnaire, answers=answers, late=late
        )

    def decline_ratings(self, attempt: Attempt) -> None:
        self._write("ratings_declined", recording=attempt.recording)

    def redo(self, number: int, reason: str) -> Attempt:
        """Set a trial's attempt aside, so that the trial is flown again. Gives that attempt."""
        if not reason.strip():
            raise InputError("--reason is empty; say why the trial is to be flown again")
        done = [one for one in self.progress.attempts if one.settles_trial and not one.trial.practice]
        settled = [attempt for attempt in done if attempt.trial.number == number]
        if not settled:
            numbers = ", ".join(str(attempt.trial.number) for attempt in done) or "none"
            raise InputError(
                f"{self.progress.code.text} has no finished trial {number} (finished: {numbers}); "
                "`pilotloop study run` flies the unfinished ones"
            )
        self._write("redo", recording=settled[-1].recording, reason=reason)
        return settled[-1]

    def _enrol(self) -> None:
        progress = self.progress
        if not progress.exists:
            self._write(
                "participant",
                format_version=FORMAT_VERSION,
                code=progress.code.text,
                simulated=progress.simulated,
                dry_run_seed=self._dry_run_seed,
            )
            progress.exists = True
        known = [(version.number, version.digest) for version in progress.versions]
        if (self._version["number"], self._version["digest"]) not in known:
            self._write("version", **self._version)

    def _write(self, kind: str, **details: Any) -> None:
        self.progress.apply(_append_entry(self.progress.path, kind, **details))


@contextmanager
def open_sitting(
    study: Study,
    data: Path,
    code: Code,
    *,
    accept_changes: str | None = None,
    dry_run_seed: int | None = None,
) -> Iterator[Sitting]:
    """`accept_changes` is the reason to go on with a study that has changed."""
    if code.simulated and dry_run_seed is None:
        raise InputError(f"codes such as {SIMULATED_PREFIX}01 are kept for a dry run; use one such as P01")
    with locked(data, code):
        participants = read_participants(data)
        _check_company(data, code, participants)
        version = _version(study, participants, accept_changes)
        yield Sitting(study, Progress(data / code.text), version, dry_run_seed)


@contextmanager
def locked(data: Path, code: Code) -> Iterator[None]:
    require_writable(data / code.text, "--data", is_folder=True)
    lock = _take_lock(data / LOCKS_FOLDER / f"{code.identity}.lock")
    if lock is None:
        raise PilotloopError(f"{code.text} is being run by another pilotloop just now; close that one first")
    with lock:
        yield


def _check_company(data: Path, code: Code, participants: list[Progress]) -> None:
    for other in participants:
        if other.simulated != code.simulated:
            theirs = "a dry run" if other.simulated else "people's data"
            raise InputError(
                f"{data} holds {theirs}, and the two are never mixed; give --data another folder"
            )
        if other.code.identity == code.identity and other.code.text != code.text:
            raise InputError(
                f"{code.text} is too like {other.code.text}, who has already flown; write {other.code.text} "
                "for that person, or give a new person a new number"
            )


def _version(study: Study, participants: list[Progress], reason: str | None) -> dict[str, Any]:
    versions, changes = history(participants), unaccepted_changes(study, participants)
    if changes and not (reason or "").strip():
        raise InputError(
            f"{study.path}, or a scenario that it names, has changed since it was last flown:\n"
            + "".join(f"  {change}\n" for change in changes)
            + 'Undo that, or go on with `study run --accept-changes "why"`, which is recorded and reported'
        )
    if changes:
        number = versions[-1].number + 1
    else:
        number, reason = (versions[-1].number, versions[-1].reason) if versions else (1, None)
    digest = version_name(study, participants)
    return {"number": number, "digest": digest, "reason": reason, "definition": study.definition}


def _append_entry(path: Path, kind: str, **details: Any) -> Entry:
    """Returns once the disk has it. The caller holds the lock."""
    entry = {"kind": kind, "utc": datetime.now(UTC).isoformat(timespec="seconds"), **details}
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            whole_bytes = len(whole_lines(path))
            file.truncate(whole_bytes)
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()
            sync_file(file.fileno())
    except OSError as error:
        raise PilotloopError(f"cannot write {path}: {error.strerror}; all before this is kept") from None
    if whole_bytes == 0:
        for folder in path.resolve().parents[:3]:
            sync_folder(folder)
    return entry


def _take_lock(path: Path) -> IO[bytes] | None:
    """Held until the file is closed or this process ends. None if another has it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        raise PilotloopError(
            f"cannot write in {path.parent.parent}: {error.strerror}; choose another place with --data"
        ) from None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if isinstance(error, BlockingIOError | PermissionError):
            return None
        raise PilotloopError(f"cannot lock {path}: {error.strerror}; give --data a local folder") from None
    return file

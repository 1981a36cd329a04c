"""What a participant has done so far, read from their progress.jsonl. docs/studies.md has the format."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from logs.format import HEADER_FILE, read_small_file
from logs.recording import read_recording
from logs.spoilt import spoilt_reasons
from logs.study.codes import Code, parse_code
from logs.study.load import Study
from logs.study.order import Trial, schedule
from logs.study.ratings import Questionnaire, questionnaires
from rt_loop.errors import InputError
from rt_loop.flight.result import Flight
from rt_loop.scoring.endings import Ending

FORMAT_VERSION = 1
PROGRESS_FILE = "progress.jsonl"
NEVER_FLOWN = "not flown"
# Losing control is a result, so it is not flown again until it comes out better.
FINAL_ENDINGS = (Ending.FINISHED.ended, Ending.DIVERGED.ended)

Entry = dict[str, Any]
AboutAnswer = int | str | None  # None: they preferred not to say

_TRIAL, _ANSWERS = TypeAdapter(Trial), TypeAdapter(dict[str, int])
_ABOUT, _SENTENCES = TypeAdapter(dict[str, AboutAnswer]), TypeAdapter(list[str])


@dataclass(frozen=True)
class Version:
    """A definition of the study that was flown. `number` counts them across all participants."""

    number: int
    utc: str
    digest: str
    reason: str | None
    definition: dict[str, Any]


@dataclass
class Attempt:
    recording: str  # the name of its folder within the participant's
    trial: Trial
    number: int  # from 1, within its trial
    version: str
    input: str
    asks: list[str]  # the questionnaires that were to follow it
    started_utc: str
    ended: str | None = None
    spoilt: list[str] = field(default_factory=list)  # why, as known when it ended
    spoilt_kept: bool = False  # the offer to fly it again was turned down
    answers: dict[str, int] = field(default_factory=dict)
    answered: list[str] = field(default_factory=list)
    ratings_late: bool = False
    ratings_corrected: bool = False
    ratings_declined: bool = False
    redo_reason: str | None = None

    @property
    def settles_trial(self) -> bool:
        return self.ended in FINAL_ENDINGS and self.redo_reason is None and not self.awaits_offer

    @property
    def awaits_offer(self) -> bool:
        """It was flown to its end but spoilt, and no one has chosen to go on without flying it again."""
        return self.ended in FINAL_ENDINGS and bool(self.spoilt) and not self.spoilt_kept

    @property
    def unanswered(self) -> list[str]:
        is_rated = self.ended in FINAL_ENDINGS and not self.awaits_offer
        return [name for name in self.asks if name not in self.answered] if is_rated else []


class Progress:
    """Reading takes no lock and changes nothing."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / PROGRESS_FILE
        self.code: Code = parse_code(folder.name)
        self.simulated = self.code.simulated
        self.dry_run_seed: int | None = None
        self.versions: list[Version] = []
        self.consents: dict[str, str] = {}  # when each wording was agreed to, by its digest
        self.about: dict[str, AboutAnswer] = {}
        self.begun: dict[str, Attempt] = {}
        lines = whole_lines(self.path).split(b"\n")[:-1]
        self.exists = bool(lines)
        for number, line in enumerate(lines, start=1):
            try:
                self.apply(dict(json.loads(line)))
            except InputError:
                raise
            except (KeyError, TypeError, ValueError, RecursionError):
                raise InputError(
                    f"{self.path} is damaged in line {number}; mend it, or restore the file from a copy"
                ) from None
        # A crash left these open, so only their recordings know how they ended.
        self.unsettled = [attempt for attempt in self.begun.values() if attempt.ended is None]
        for attempt in self.unsettled:
            attempt.ended, attempt.spoilt = self.recorded_ending(attempt)

    @property
    def attempts(self) -> list[Attempt]:
        """Those that took off, oldest first."""
        return [attempt for attempt in self.begun.values() if attempt.ended != NEVER_FLOWN]

    def attempts_at(self, trial: Trial) -> list[Attempt]:
        return [attempt for attempt in self.attempts if attempt.trial.key == trial.key]

    def remaining(self, study: Study) -> list[Trial]:
        settled = {attempt.trial.key for attempt in self.attempts if attempt.settles_trial}
        return [trial for trial in schedule(study, self.code) if trial.key not in settled]

    def owed_ratings(self, study: Study) -> list[Questionnaire]:
        """For the latest flight alone: no one can rate a run that has had another after it."""
        last = self.attempts[-1] if self.attempts else None
        if last is None or not last.settles_trial or last.ratings_declined:
            return []
        return [one for one in questionnaires(study.settings) if one.name in last.unanswered]

    def owes_consent(self, study: Study) -> bool:
        """Consent to one wording is no consent to another."""
        return not self.simulated and study.consent_digest not in (None, *self.consents)

    def recorded_ending(self, attempt: Attempt) -> tuple[str, list[str]]:
        """How it ended, and what spoilt it."""
        folder = self.folder / attempt.recording
        try:
            recording = read_recording(folder)
            if not recording.ticks:
                return NEVER_FLOWN, []
            return trial_ending(recording), spoilt_reasons(recording)
        except InputError:
            return Ending.CUT_OFF.ended if (folder / HEADER_FILE).exists() else NEVER_FLOWN, []

    def apply(self, entry: Entry) -> None:
        match entry["kind"]:
            case "participant":
                self._check_identity(entry)
                self.dry_run_seed = entry["dry_run_seed"]
            case "version":
                fields = (int(entry["number"]), entry["utc"], entry["digest"], entry["reason"])
                self.versions.append(Version(*fields, dict(entry["definition"])))
            case "attempt":
                self.begun[entry["recording"]] = _attempt(entry)
            case "ended":
                attempt = self.begun[entry["recording"]]
                attempt.ended = entry["ended"]
                attempt.spoilt = _SENTENCES.validate_python(entry.get("spoilt", []))
            case "spoilt_kept":
                self.begun[entry["recording"]].spoilt_kept = True
            case "consent":
                self.consents[entry["digest"]] = entry["utc"]
            case "demographics":
                self.about |= _ABOUT.validate_python(entry["answers"])
            case "ratings":
                attempt = self.begun[entry["recording"]]
                attempt.ratings_corrected |= entry["questionnaire"] in attempt.answered
                attempt.answers |= _ANSWERS.validate_python(entry["answers"])
                attempt.answered.append(entry["questionnaire"])
                attempt.ratings_late |= entry["late"]
            case "ratings_declined":
                self.begun[entry["recording"]].ratings_declined = True
            case "redo":
                self.begun[entry["recording"]].redo_reason = entry["reason"]
            case unknown:
                raise KeyError(unknown)

    def _check_identity(self, entry: Entry) -> None:
        if entry["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.path} is in format {entry['format_version']}, which is newer than this pilotloop "
                f"reads (format {FORMAT_VERSION}); upgrade pilotloop"
            )
        if (entry["code"], entry["simulated"]) != (self.code.text, self.simulated):
            raise InputError(
                f"{self.folder} holds the progress of {entry['code']}; give the folder that name again, or "
                "move it away if it is a copy"
            )


def whole_lines(path: Path) -> bytes:
    """A last line that a crash cut short was never acted on, and is passed over."""
    content = read_small_file(path) if path.is_file() else b""
    return content[: content.rfind(b"\n") + 1]


def trial_ending(flight: Flight) -> str:
    """The journal's word, which has one for every loss that ends a trial.

    It goes by what stopped the flight and never by `was_lost`, so that it agrees with every stored journal.
    A person flies again after the controller failed, but a model would only make it fail again.
    """
    stop = flight.end.ending
    is_final = flight.flown_by == "model" if stop is Ending.CONTROLLER_FAILED else stop.is_lost
    return Ending.DIVERGED.ended if is_final else flight.ended


def _attempt(entry: Entry) -> Attempt:
    if not entry["recording"].replace("-", "").replace("_", "").isalnum():
        raise ValueError("not the name of a folder")
    trial = _TRIAL.validate_python(entry["trial"])
    number, asks = int(entry["attempt"]), list(entry["asks"])
    return Attempt(entry["recording"], trial, number, entry["version"], entry["input"], asks, entry["utc"])


def read_participants(data: Path) -> list[Progress]:
    """Everyone in a study's data folder, by number."""
    found: dict[str, Progress] = {}
    for path in sorted(data.glob(f"*/{PROGRESS_FILE}")):
        try:
            parse_code(path.parent.name)
        except InputError:
            raise InputError(f"{path.parent} is not named by a code; rename it, or move it away") from None
        progress = Progress(path.parent)
        if progress.exists and (twin := found.setdefault(progress.code.identity, progress)) is not progress:
            raise InputError(
                f"{data} has both {twin.code.text} and {progress.code.text}, which may be one person or two; "
                "move one of them away"
            )
    if len({progress.simulated for progress in found.values()}) > 1:
        raise InputError(f"{data} has both people and simulated pilots; move the SIM folders out of it")
    return sorted(found.values(), key=lambda progress: (progress.code.number, progress.code.identity))

"""Every key of a study file, with its default."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from rt_loop.scenario.schema import Scenario
from rt_loop.settings import NotNegative, Number, Positive, Settings, Whole

MOST_CONDITIONS = 24
MOST_RUNS = 100
MOST_CHOICES = 20


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty")
    return text


def _column_name(name: str) -> str:
    if not (name.isascii() and name.isidentifier() and len(name) <= 40):
        raise ValueError(f"must be up to 40 letters, digits or _ since it names a column, not {name!r:.50}")
    return name


Name = Annotated[str, Field(max_length=80), AfterValidator(_not_blank)]
ColumnName = Annotated[str, AfterValidator(_column_name)]
Wording = Annotated[str, Field(max_length=400), AfterValidator(_not_blank)]
Overrides = dict[str, Any]


class Condition(Settings):
    name: Name
    scenario: str | None = None
    set: Overrides = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _scenario_keys_go_in_set(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key.partition(".")[0] in Scenario.model_fields and key not in cls.model_fields:
                raise ValueError(
                    f"a condition's {key} goes in set, as in set = {{ controller.gamma_x = 0.01 }}"
                )
        return table


class Practice(Settings):
    runs: Annotated[Whole, Field(le=MOST_RUNS)] = 0
    rated: bool = False
    feedback: bool = False
    set: Overrides = Field(default_factory=dict)


class Breaks(Settings):
    every_trials: Whole = 0
    duration_s: Annotated[Number, Field(ge=0, le=3600)] = 60.0


class Demographic(Settings):
    """A question about the participant. It takes no free text, in which a name could be stored."""

    name: ColumnName
    text: Wording
    choices: Annotated[list[Name], Field(max_length=MOST_CHOICES)] = Field(default_factory=list)
    range: list[Annotated[Whole, Field(le=10**6)]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_kind_of_answer(self) -> Self:
        is_list = len(set(self.choices)) == len(self.choices) >= 2 and not self.range
        is_number = len(self.range) == 2 and self.range[0] < self.range[1] and not self.choices
        if not (is_list or is_number):
            raise ValueError(
                f"the question {self.name} needs either two or more different choices, as in "
                'choices = ["Left", "Right"], or the lowest and highest whole number, as in range = [18, 99]'
            )
        return self


class OwnQuestion(Settings):
    name: ColumnName
    text: Wording
    low: Name
    high: Name
    points: Annotated[Whole, Field(ge=2, le=21)] = 7


class Analysis(Settings):
    measures: list[str] = Field(default_factory=lambda: ["rms_error_deg", "rms_command_deg_s"])
    alpha: Annotated[Number, Field(ge=1e-6, le=0.25)] = 0.05
    leave_out: list[Literal["poor_timing", "paused", "other_version"]] = Field(default_factory=list)
    keep_spoilt: bool = False
    model: str = "adaptive"
    free: list[str] = Field(default_factory=list)
    margins: dict[str, Positive] = Field(default_factory=dict)


class StudyFile(Settings):
    name: Name
    seed: Whole = 0
    repetitions: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] = 2
    targets: Literal["fresh", "matched"] = "fresh"
    display: Literal["pursuit", "compensatory"] = "pursuit"
    countdown_s: Annotated[Number, Field(ge=0, le=60)] = 3.0
    feedback: bool = False
    failure_jitter_s: NotNegative = 0.0
    no_failure_every: Whole = 0
    consent: str = ""
    demographics: list[Demographic] = Field(default_factory=list)
    instructions: str = ""
    ratings: list[Literal["cooper-harper", "pio", "tlx"]] = Field(default_factory=list)
    scenario: str = "sines"
    set: Overrides = Field(default_factory=dict)
    conditions: list[Condition]
    practice: Practice = Practice()
    breaks: Breaks = Breaks()
    questions: list[OwnQuestion] = Field(default_factory=list)
    analysis: Analysis = Analysis()

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if not 1 <= len(self.conditions) <= MOST_CONDITIONS:
            raise ValueError(f"conditions has {len(self.conditions)} entries; give 1 to {MOST_CONDITIONS}")
        if self.no_failure_every == 1:
            raise ValueError("no_failure_every = 1 would leave no trial with a failure; give 2 or more, or 0")
        lists: dict[str, list[str]] = {
            "conditions": [condition.name for condition in self.conditions],
            "questions": [question.name for question in self.questions],
            "demographics": [question.name for question in self.demographics],
            "ratings": list(self.ratings),
            "analysis.measures": self.analysis.measures,
        }
        for key, names in lists.items():
            folded = [name.strip().casefold() for name in names]
            if twice := [name for name, fold in zip(names, folded, strict=True) if folded.count(fold) > 1]:
                raise ValueError(f"{key} has {twice[-1]!r} twice; rename or remove one")
        return self

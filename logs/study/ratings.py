"""The questionnaires as plain data. The scales' structure is the published one; the wording is ours.

Cooper and Harper, NASA TN D-5153 (1969), for handling qualities; Hart and Staveland (1988) for workload.
"""

from dataclasses import dataclass

from logs.study.schema import OwnQuestion, StudyFile


@dataclass(frozen=True)
class Answer:
    text: str
    outcome: "int | Question"  # a rating, or the next branch of a decision tree


@dataclass(frozen=True)
class Question:
    text: str
    answers: tuple[Answer, ...]
    ends: tuple[str, str] | None = None  # what the two ends of a scale mean; None for a list of sentences


@dataclass(frozen=True)
class Questionnaire:
    name: str
    title: str
    items: dict[str, Question]  # by the column that holds the answer


def _yes_no(text: str, yes: int | Question, no: int | Question) -> Question:
    return Question(text, (Answer("Yes", yes), Answer("No", no)))


def _closest(first_rating: int, *texts: str) -> Question:
    answers = tuple(Answer(text, rating) for rating, text in enumerate(texts, first_rating))
    return Question("Which comes closest?", answers)


def _scale(text: str, low: str, high: str, values: range) -> Question:
    return Question(text, tuple(Answer(str(value), value) for value in values), (low, high))


_SATISFACTORY = _closest(
    1,
    "Excellent. I flew as well as desired with no thought for the aircraft's ways.",
    "Good. Its faults were too slight to make me work around them.",
    "Fair. It had mildly unpleasant faults, and I made up for them with very little effort.",
)
_UNSATISFACTORY = _closest(
    4,
    "Small but irritating faults. Flying as well as desired took a moderate effort to make up for them.",
    "Clearly bothersome faults. Flying just adequately took a considerable effort to make up for them.",
    "Very bothersome faults, though bearable. Flying just adequately took a very great effort.",
)
_INADEQUATE = _closest(
    7,
    "Serious faults. No bearable effort made me fly adequately, but control was never in doubt.",
    "Serious faults. It took a considerable effort just to keep control.",
    "Serious faults. It took an intense effort not to lose control.",
)
_COOPER_HARPER = _yes_no(
    "Could you keep the aircraft under control for the whole run?",
    yes=_yes_no(
        "Could you do the task adequately, with a workload that you could bear?",
        yes=_yes_no("Is the aircraft good enough as it is, with no change?", _SATISFACTORY, _UNSATISFACTORY),
        no=_INADEQUATE,
    ),
    no=10,
)
_PIO = _closest(
    1,
    "My inputs caused no unwanted motion.",
    "Quick or tight control caused some unwanted motion, which I could avoid by technique.",
    "Unwanted motion came easily. Avoiding it cost accuracy, or much attention and effort.",
    "Quick or tight control started oscillations. I had to ease off or leave the task to stop them.",
    "Quick or tight control started oscillations that grew. I had to let go of the stick or hold it still.",
    "Even gentle, ordinary control started oscillations that grew. I had to let go or hold the stick still.",
)
_LITTLE_TO_MUCH = ("Very little", "Very much")
_TLX = {
    "tlx_mental": ("How much thinking, watching and deciding did the run take?", *_LITTLE_TO_MUCH),
    "tlx_physical": ("How much bodily work did the run take?", *_LITTLE_TO_MUCH),
    "tlx_temporal": ("How much did you feel pressed for time?", *_LITTLE_TO_MUCH),
    "tlx_performance": ("How far did you fall short of what was asked?", "Not at all", "Completely"),
    "tlx_effort": ("How much effort did it take to do as well as you did?", *_LITTLE_TO_MUCH),
    "tlx_frustration": ("How much did the run annoy, strain or dishearten you?", *_LITTLE_TO_MUCH),
}
STANDARD = {
    one.name: one
    for one in (
        Questionnaire("cooper-harper", "Handling", {"cooper_harper": _COOPER_HARPER}),
        Questionnaire("pio", "Unwanted motion", {"pio_rating": _PIO}),
        Questionnaire(
            "tlx", "Workload", {key: _scale(*words, range(0, 101, 5)) for key, words in _TLX.items()}
        ),
    )
}


def questionnaires(settings: StudyFile) -> list[Questionnaire]:
    """Those that follow each trial, in order."""
    own = {f"rating_{question.name}": _own_scale(question) for question in settings.questions}
    chosen = [STANDARD[name] for name in settings.ratings]
    return [*chosen, Questionnaire("questions", "About this run", own)] if own else chosen


def _own_scale(question: OwnQuestion) -> Question:
    return _scale(question.text, question.low, question.high, range(1, question.points + 1))


def rating_ranges(settings: StudyFile) -> dict[str, tuple[int, int]]:
    """The lowest and highest value that each column can have."""
    items = {column: item for one in questionnaires(settings) for column, item in one.items.items()}
    ranges = {column: (min(_ratings(item)), max(_ratings(item))) for column, item in items.items()}
    return ranges | ({"tlx_raw": ranges["tlx_mental"]} if "tlx" in settings.ratings else {})


def _ratings(outcome: int | Question) -> list[int]:
    if isinstance(outcome, int):
        return [outcome]
    return [rating for answer in outcome.answers for rating in _ratings(answer.outcome)]


def with_totals(answers: dict[str, int]) -> dict[str, float]:
    """Raw TLX is the plain mean of its six scales."""
    if not _TLX.keys() <= answers.keys():
        return dict(answers)
    return {**answers, "tlx_raw": sum(answers[column] for column in _TLX) / len(_TLX)}


def is_ordinal(column: str) -> bool:
    """Whether the steps of a rating cannot be taken as equal."""
    return column in ("cooper_harper", "pio_rating") or column.startswith("rating_")

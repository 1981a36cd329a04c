"""Series of questions: consent, a few about the participant, and the ratings of a run."""

from collections.abc import Callable, Sequence

from logs.study.progress import AboutAnswer
from logs.study.ratings import Answer, Question, Questionnaire
from logs.study.schema import Demographic
from ui.study.pages import Page
from ui.study.questions import BACK, NOT_SAID, NumberPage, QuestionPage

Ask = Callable[[Page], object]  # shows a page and gives its outcome


def ask_consent(paragraphs: Sequence[str], ask: Ask) -> bool:
    """Enter alone agrees to nothing: Yes has to be chosen first."""
    question = Question("Do you agree to take part?", (Answer("Yes", 1), Answer("No", 0)))
    return ask(QuestionPage("Please read this first", question, can_go_back=False, preface=paragraphs)) == 1


def ask_demographics(questions: Sequence[Demographic], ask: Ask) -> dict[str, AboutAnswer]:
    answers: list[AboutAnswer] = []
    while len(answers) < len(questions):
        one, heading = questions[len(answers)], f"About you, {len(answers) + 1} of {len(questions)}"
        if one.range:
            outcome = ask(NumberPage(heading, one.text, one.range, can_go_back=bool(answers)))
        else:
            texts = list(dict.fromkeys([*one.choices, NOT_SAID]))
            question = Question(one.text, tuple(Answer(text, place) for place, text in enumerate(texts)))
            outcome = ask(QuestionPage(heading, question, can_go_back=bool(answers)))
        if outcome == BACK:
            answers.pop()
            continue
        answer = outcome if one.range or not isinstance(outcome, int) else texts[outcome]
        answers.append(answer if isinstance(answer, int | str) and answer != NOT_SAID else None)
    return {one.name: answer for one, answer in zip(questions, answers, strict=True)}


class RatingForm:
    """The questionnaires of one run. Back retraces the participant's own path, through trees and all.

    `store` gets a questionnaire's name and answers as soon as it is whole, and again after each change.
    """

    def __init__(
        self, questionnaires: Sequence[Questionnaire], ask: Ask, store: Callable[[str, dict[str, int]], None]
    ) -> None:
        self._ask, self._store = ask, store
        self._items = [(one, column) for one in questionnaires for column in one.items]
        self._path = [self._first_step(0)]
        self._chosen: dict[tuple[int, Question], int | None] = {}
        self._answers: dict[str, int] = {}

    def fill_in(self) -> None:
        """Called again, it opens at the last question, with the earlier answers marked."""
        while True:
            step = place, question = self._path[-1]
            questionnaire, column = self._items[place]
            columns = list(questionnaire.items)
            count = f", {columns.index(column) + 1} of {len(columns)}" * (len(columns) > 1)
            page = QuestionPage(questionnaire.title + count, question, can_go_back=len(self._path) > 1)
            page.choose(self._chosen.get(step))
            outcome = self._ask(page)
            if outcome == BACK:
                self._path.pop()
                continue
            self._chosen[step] = page.chosen
            if isinstance(outcome, Question):
                self._path.append((place, outcome))
                continue
            assert isinstance(outcome, int)
            self._answers[column] = outcome
            if self._answers.keys() >= set(columns):
                self._store(questionnaire.name, {name: self._answers[name] for name in columns})
            if place + 1 == len(self._items):
                return
            self._path.append(self._first_step(place + 1))

    def _first_step(self, place: int) -> tuple[int, Question]:
        questionnaire, column = self._items[place]
        return place, questionnaire.items[column]

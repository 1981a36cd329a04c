import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from logs.study.ratings import STANDARD
from ui.study.pages import BreakPage
from ui.study.questions import QuestionPage, fill_in

KEYS = {"<": Qt.Key.Key_Backspace, ".": Qt.Key.Key_Return, "→": Qt.Key.Key_Right, "←": Qt.Key.Key_Left}


def typist(qtbot, script):
    keys = iter(script)

    def ask(page):
        qtbot.addWidget(page)
        assert (page.chosen, page.next.isEnabled()) == (None, False)
        while page.outcome is None:
            key = next(keys)
            qtbot.keyClick(page, KEYS.get(key, key))
        return page.outcome

    return ask


@pytest.mark.parametrize(
    ("script", "rating"), [("..n.", 10), ("y.n.3.", 9), ("y.y.n.1.", 4), ("y.y.y.→→.", 2), ("y.n.<y.y.←.", 3)]
)
def test_the_tree_leads_to_its_rating_also_after_going_back(qtbot, script, rating):
    assert fill_in(STANDARD["cooper-harper"], typist(qtbot, script)) == {"cooper_harper": rating}


def test_a_scale_takes_typed_numbers_and_arrows_but_no_number_that_it_lacks(qtbot):
    answers = fill_in(STANDARD["tlx"], typist(qtbot, "0.100.53.55.5.<15.40→.←←."))
    assert list(answers.values()) == [0, 100, 55, 15, 45, 95]


def test_a_key_still_held_from_the_flight_chooses_nothing(qtbot):
    page = QuestionPage("", STANDARD["pio"].items["pio_rating"], can_go_back=False)
    qtbot.addWidget(page)
    held = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Down, Qt.KeyboardModifier.NoModifier, "", True)
    QApplication.sendEvent(page, held)
    assert page.chosen is None


def test_a_break_cannot_be_cut_short(qtbot):
    page = BreakPage(600)
    qtbot.addWidget(page)
    qtbot.keyClick(page, Qt.Key.Key_Return)
    assert page.outcome is None

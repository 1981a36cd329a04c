"""Colours and type. The signal colours are Okabe and Ito's, which colour-blind people can tell apart."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BACKGROUND = "#0e1218"
PANEL = "#171d26"
RAISED = "#242d3a"
RULE = "#334052"
TEXT = "#e9eef5"
MUTED = "#9aa8ba"
DISABLED = "#5d6a7b"
ACCENT = "#0072b2"

FLOWN = "#ffffff"
TARGET = "#f0e442"
GHOST = "#56b4e9"
CROSSOVER = "#cc79a7"
CAUTION = "#e69f00"
GAINS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#d55e00")

STYLE_SHEET = f"""
QFrame[role="card"] {{ background: {PANEL}; border-radius: 8px; }}
QLabel[role="title"] {{ font-size: 22px; font-weight: 600; }}
QLabel[role="subtitle"] {{ font-size: 17px; font-weight: 600; }}
QLabel[role="figure"] {{ font-size: 26px; font-weight: 600; }}
QLabel[role="heading"] {{ color: {MUTED}; font-size: 11px; font-weight: 600; }}
QLabel[role="muted"] {{ color: {MUTED}; }}
QLabel[role="ghost"] {{ color: {GHOST}; }}
QLabel[role="caution"] {{ color: #ffd98a; background: #33290f; border-radius: 6px; padding: 7px 10px; }}
QPushButton {{ background: {RAISED}; border: 1px solid {RULE}; border-radius: 6px; padding: 6px 14px; }}
QPushButton:hover {{ background: {RULE}; }}
QPushButton:focus {{ border-color: {GHOST}; outline: none; }}
QPushButton:checked, QPushButton[role="primary"] {{ background: {ACCENT}; border-color: {ACCENT}; }}
QPushButton[role="primary"] {{ font-weight: 600; }}
QPushButton[role="primary"]:hover, QPushButton[role="primary"]:focus {{ border-color: {TEXT}; }}
QPushButton:disabled {{ color: {DISABLED}; background: {PANEL}; border-color: {RAISED}; }}
QLineEdit, Choice {{
    background: {RAISED}; border: 1px solid {RULE}; border-radius: 6px; padding: 5px 8px;
}}
QLineEdit:focus, Choice:focus {{ border-color: {GHOST}; }}
QLineEdit:disabled {{ background: {PANEL}; border-color: {RAISED}; }}
Choice::drop-down {{ border: none; width: 20px; }}
Choice QAbstractItemView {{ background: {RAISED}; selection-background-color: {ACCENT}; }}
QListWidget, QTreeWidget {{ background: {PANEL}; border: none; outline: none; }}
QTreeWidget::item {{ padding: 5px 4px; }}
QTreeWidget::item:selected {{ background: {ACCENT}; color: white; }}
QHeaderView::section {{
    background: {PANEL}; color: {MUTED}; border: none; border-bottom: 1px solid {RULE}; padding: 5px 7px;
}}
QCheckBox::indicator:unchecked {{
    background: {RAISED}; border: 1px solid {DISABLED}; border-radius: 2px; width: 12px; height: 12px;
}}
QSlider {{ min-height: 20px; }}
QSlider::groove:horizontal {{ background: {RULE}; height: 6px; border-radius: 3px; }}
QSlider::sub-page:horizontal {{ background: {ACCENT}; border-radius: 3px; }}
QSlider::handle:horizontal {{ background: {TEXT}; width: 16px; margin: -5px 0; border-radius: 8px; }}
QScrollBar {{ background: transparent; width: 10px; height: 10px; }}
QScrollBar::handle {{ background: {RULE}; border-radius: 3px; margin: 2px; min-height: 18px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
QProgressBar {{ background: {RAISED}; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {GHOST}; border-radius: 3px; }}
"""


def apply_theme(app: QApplication) -> None:
    """Dark on every system, so that no participant gets a brighter surround than another."""
    app.setStyle("Fusion")
    role, palette = QPalette.ColorRole, QPalette(QColor(RAISED), QColor(BACKGROUND))
    for text in (role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText):
        palette.setColor(text, TEXT)
        palette.setColor(QPalette.ColorGroup.Disabled, text, DISABLED)
    for part, colour in {
        role.Base: RAISED,
        role.ToolTipBase: RAISED,
        role.Highlight: ACCENT,
        role.PlaceholderText: "#7f8da0",
    }.items():
        palette.setColor(part, colour)
    app.setPalette(palette)
    font = app.font()
    font.setPixelSize(13)
    app.setFont(font)
    app.setStyleSheet(STYLE_SHEET)
    app.setLayoutDirection(Qt.LayoutDirection.LeftToRight)

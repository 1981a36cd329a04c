"""Strokes and text for the primary display, in its own units."""

from functools import cache

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPen

from ui.cockpit import theme

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
NO_PEN, NO_BRUSH = Qt.PenStyle.NoPen, Qt.BrushStyle.NoBrush


@cache
def colour(name: str) -> QColor:
    return QColor(name)


@cache
def pen(name: str, width: float) -> QPen:
    made = QPen(colour(name), width)
    made.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return made


@cache
def font(size: int, bold: bool = False) -> QFont:
    made = QFont()
    made.setPixelSize(size)
    made.setBold(bold)
    made.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # it is drawn at every scale
    return made


def write(
    painter: QPainter,
    box: QRectF,
    text: str,
    size: int,
    ink: str = theme.TEXT,
    align: int = CENTRE,
    *,
    bold: bool = False,
) -> None:
    painter.setFont(font(size, bold))
    painter.setPen(colour(ink))
    painter.drawText(box, align, text)


def plate(painter: QPainter, box: QRectF, ink: str, radius: float = 6) -> None:
    painter.setPen(NO_PEN)
    painter.setBrush(colour(ink))
    painter.drawRoundedRect(box, radius, radius)


def clamp(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))

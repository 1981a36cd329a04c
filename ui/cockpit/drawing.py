"""Strokes, text and notices for the primary display, in its own units."""

import math
import time
from dataclasses import dataclass
from functools import cache

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen

from ui.cockpit import theme

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
NO_PEN, NO_BRUSH = Qt.PenStyle.NoPen, Qt.BrushStyle.NoBrush
SHADE = "#10151d"
WRAPPED = CENTRE | Qt.TextFlag.TextWordWrap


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


@dataclass(frozen=True)
class Notice:
    title: str
    lines: tuple[str, ...] = ()
    busy: bool = False


def paint_notice(painter: QPainter, notice: Notice, middle_x: float) -> None:
    """Below the aircraft symbol, which the pilot is about to need."""
    if notice.title.isdigit():
        box = QRectF(middle_x - 64, 420, 128, 128)
        plate(painter, box, SHADE, 64)
        write(painter, box, notice.title, 80, bold=True)
        return
    text = "\n".join(notice.lines)
    text_height = QFontMetricsF(font(22)).boundingRect(QRectF(0, 0, 580, 400), WRAPPED, text).height()
    height = 72 + (text_height + 8 if text else 0) + (20 if notice.busy else 0)
    box = QRectF(middle_x - 310, min(410, 616 - height), 620, height)
    plate(painter, box, SHADE, 14)
    write(painter, QRectF(box.left(), box.top() + 14, 620, 44), notice.title, 30, bold=True)
    write(painter, QRectF(box.left() + 20, box.top() + 62, 580, text_height), text, 22, align=WRAPPED)
    if notice.busy:
        rail = QRectF(middle_x - 150, box.bottom() - 26, 300, 6)
        plate(painter, rail, theme.RULE, 3)
        along = 110 * (1 + math.sin(3 * time.perf_counter()))
        plate(painter, QRectF(rail.left() + along, rail.top(), 80, 6), theme.GHOST, 3)

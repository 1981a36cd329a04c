"""A message over the primary display, while the flight is not moving."""

import math
import time
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFontMetricsF, QPainter

from ui.cockpit import theme
from ui.cockpit.drawing import CENTRE, font, plate, write

SHADE = "#10151d"
WRAPPED = CENTRE | Qt.TextFlag.TextWordWrap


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

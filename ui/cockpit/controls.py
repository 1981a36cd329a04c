"""The keys and the pointer as a stick."""

from PySide6.QtCore import Qt

from rt_loop.arrays import FloatArray

Key = Qt.Key
# For each input of the plant, its positive and negative key. Down is back, as on a stick.
STICK_KEYS = (
    (Key.Key_Down, Key.Key_Up),
    (Key.Key_Right, Key.Key_Left),
    (Key.Key_2, Key.Key_1),
    (Key.Key_4, Key.Key_3),
    (Key.Key_6, Key.Key_5),
    (Key.Key_8, Key.Key_7),
)


class WindowStick:
    """Writes to a flight's `window_position`. A mouse moves the first two inputs, and keys the rest."""

    def __init__(self, position: FloatArray, *, by_mouse: bool) -> None:
        self._position = position
        self._mouse_inputs = min(2, len(position)) if by_mouse else 0
        self._held: set[int] = set()

    def press(self, key: int) -> None:
        self._held.add(key)
        self._write_keys()

    def release(self, key: int) -> None:
        self._held.discard(key)
        self._write_keys()

    def release_all(self) -> None:
        self._held.clear()
        self._write_keys()

    def point(self, deflection: tuple[float, float]) -> None:
        self._position[: self._mouse_inputs] = deflection[: self._mouse_inputs]

    def _write_keys(self) -> None:
        for index in range(self._mouse_inputs, len(self._position)):
            positive, negative = STICK_KEYS[index]
            self._position[index] = (positive in self._held) - (negative in self._held)

"""`Keyboard` lies in `devices.kinds.keyboard`."""

from devices.kinds.keyboard import Keyboard

__all__ = ["Keyboard"]

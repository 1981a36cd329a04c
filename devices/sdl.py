"""Starts SDL for joysticks alone. The only module that imports pygame; never import it beside Qt."""

import ctypes
import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

from devices.stick import StickState
from rt_loop.errors import PilotloopError

os.environ.update(
    PYGAME_HIDE_SUPPORT_PROMPT="1",  # the banner would spoil --json
    SDL_VIDEODRIVER="dummy",  # pygame's events need a video driver, and this one needs no screen
    SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS="1",  # the focus is in the cockpit, another process
    SDL_NO_SIGNAL_HANDLERS="1",  # or SDL swallows SIGTERM
    SDL_JOYSTICK_THREAD="1",  # or an Xbox pad stays neutral on Windows, for want of a window
)

import pygame

__all__ = ["Handle", "describe_all", "events", "open_all", "pygame", "start", "stop"]

Handle = pygame.joystick.JoystickType

# macOS announces the pads that are already plugged in a moment after it is first asked.
MACOS_DISCOVERY_S = 0.2
CORE_FOUNDATION = "/System/Library/Frameworks/CoreFoundation.framework/CoreFoundation"


def start() -> None:
    if threading.current_thread() is not threading.main_thread():
        raise PilotloopError("Open the joystick on the main thread: macOS aborts if another one polls it.")
    try:
        pygame.display.init()
        pygame.joystick.init()
    except pygame.error as error:
        raise PilotloopError(
            f"SDL cannot read joysticks here ({error}). Fly with `--input keyboard` or `--input mouse`."
        ) from error
    # Axes are polled. As events they would cost time, and could crowd a removal out of the queue.
    pygame.event.set_blocked(None)
    pygame.event.set_allowed([pygame.JOYDEVICEADDED, pygame.JOYDEVICEREMOVED, pygame.JOYBUTTONDOWN])
    if sys.platform == "darwin":
        _macos_run_loop()(MACOS_DISCOVERY_S)


def events() -> list[pygame.event.Event]:
    """Bring every stick up to date, and return what has happened since the last call."""
    if sys.platform == "darwin":
        _macos_run_loop()(0.0)
    return pygame.event.get()


@cache
def _macos_run_loop() -> Callable[[float], object]:
    """Serves the main thread's run loop for so many seconds, or once for 0.

    SDL leaves wired Xbox pads, and others that macOS knows, to Apple's GameController framework. That reports
    through this loop, which SDL serves only when it has real windows (SDL#11742).
    """
    library = ctypes.CDLL(CORE_FOUNDATION)
    mode = ctypes.c_void_p.in_dll(library, "kCFRunLoopDefaultMode")
    library.CFRunLoopRunInMode.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_bool]
    return lambda seconds: library.CFRunLoopRunInMode(mode, seconds, False)


def stop() -> None:
    pygame.joystick.quit()
    pygame.display.quit()


def open_all() -> list[Handle]:
    """Every attached stick, with its state read. Each closes when its handle is dropped."""
    handles = []
    for index in range(pygame.joystick.get_count()):
        try:
            handles.append(pygame.joystick.Joystick(index))
        except pygame.error:
            continue  # unplugged since it was counted
    # This pumps. A switch that is on when its stick is opened arrives as a press, which nobody made.
    pygame.event.clear(pygame.JOYBUTTONDOWN)
    return handles


def describe_all(handles: Sequence[Handle]) -> list[StickState]:
    sticks = []
    seen: Counter[str] = Counter()
    for index, handle in enumerate(handles):
        guid = handle.get_guid()
        seen[guid] += 1
        axes = tuple(handle.get_axis(axis) for axis in range(handle.get_numaxes()))
        stick = StickState(
            index=index,
            instance_id=handle.get_instance_id(),
            name=_name(handle),
            guid=guid,
            selector=guid if seen[guid] == 1 else f"{guid}:{seen[guid]}",
            axes=axes,
            buttons=tuple(bool(handle.get_button(button)) for button in range(handle.get_numbuttons())),
            presses=(0,) * handle.get_numbuttons(),
            awake=tuple(reading != 0 for reading in axes),
        )
        sticks.append(stick)
    return sticks


def _name(handle: Handle) -> str:
    try:
        name = handle.get_name()
    except UnicodeDecodeError as error:  # some devices name themselves in Latin-1
        name = error.object.decode("latin-1")
    return name or "Unnamed stick"

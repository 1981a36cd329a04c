"""Mirrors the test's file of stick states onto the SDL that pygame has loaded."""

import ctypes
import json
import os
import sys

FLIGHT_STICK = 4  # SDL_JOYSTICK_TYPE_FLIGHT_STICK


class Description(ctypes.Structure):
    """SDL_VirtualJoystickDesc."""

    _fields_ = (
        ("version", ctypes.c_uint16),
        ("type", ctypes.c_uint16),
        ("axes", ctypes.c_uint16),
        ("buttons", ctypes.c_uint16),
        ("hats_ids_and_padding", ctypes.c_uint16 * 4),
        ("masks", ctypes.c_uint32 * 2),
        ("name", ctypes.c_char_p),
        ("user_data_and_callbacks", ctypes.c_void_p * 7),
    )


class Ports:
    def __init__(self, pygame, path):
        self.is_started = pygame.joystick.get_init
        self.sdl = ctypes.CDLL("SDL2.dll" if sys.platform == "win32" else pygame.joystick.__file__)
        self.sdl.SDL_JoystickOpen.restype = ctypes.c_void_p
        self.file = os.open(path, os.O_RDONLY)
        self.unfinished_line = b""
        self.latest = None
        self.attached = None

    def catch_up(self):
        lines = self.new_lines()
        if lines:
            self.latest = lines[-1]
        if not self.is_started():
            return
        if self.attached is None:
            self.attached, lines = {}, [self.latest]
        for number, line in enumerate(lines):
            if number:
                self.sdl.SDL_JoystickUpdate()  # so that SDL sees every state, however brief
            self.apply({stick["connection"]: stick for stick in json.loads(line)})

    def new_lines(self):
        lines = []
        while chunk := os.read(self.file, 65536):
            *whole, self.unfinished_line = (self.unfinished_line + chunk).split(b"\n")
            lines += whole
        return lines

    def apply(self, sticks):
        for connection in self.attached.keys() - sticks.keys():
            self.detach(self.attached.pop(connection))
        for connection, stick in sticks.items():
            if connection not in self.attached:
                self.attached[connection] = self.attach(stick)
            handle = self.attached[connection]
            for axis, counts in enumerate(stick["axes"]):
                self.sdl.SDL_JoystickSetVirtualAxis(handle, axis, ctypes.c_int16(counts))
            for button, down in enumerate(stick["buttons"]):
                self.sdl.SDL_JoystickSetVirtualButton(handle, button, ctypes.c_uint8(down))

    def attach(self, stick):
        description = Description(
            1, FLIGHT_STICK, len(stick["axes"]), len(stick["buttons"]), name=stick["name"].encode()
        )
        index = self.sdl.SDL_JoystickAttachVirtualEx(ctypes.byref(description))
        assert index >= 0, "SDL refused the virtual stick"
        return ctypes.c_void_p(self.sdl.SDL_JoystickOpen(index))

    def detach(self, handle):
        ids = [self.sdl.SDL_JoystickGetDeviceInstanceID(i) for i in range(self.sdl.SDL_NumJoysticks())]
        self.sdl.SDL_JoystickDetachVirtual(ids.index(self.sdl.SDL_JoystickInstanceID(handle)))
        self.sdl.SDL_JoystickClose(handle)

    def forget(self):
        """SDL drops virtual sticks when it quits. Real ones would be there at the next start."""
        self.attached = None


def patch(pygame, path):
    ports = Ports(pygame, path)
    for name in ("get", "pump", "poll", "clear", "wait"):
        run_before(pygame.event, name, ports.catch_up)
    run_before(pygame.joystick, "get_count", ports.catch_up)
    run_before(pygame.joystick, "quit", ports.forget)
    run_before(pygame, "quit", ports.forget)


def run_before(module, name, first):
    original = getattr(module, name)

    def wrapped(*arguments, **options):
        first()
        return original(*arguments, **options)

    setattr(module, name, wrapped)

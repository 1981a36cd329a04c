"""Mock /dev/input/event* devices for SDL's real Linux back end. The process must run under umockdev-wrapper.

They answer the kernel's queries of linux/input.h and give its events. Unlike the kernel, they filter no
noise, and a query of an axis always gets the value that it had when it was plugged in.
"""

import ctypes
import itertools
import os
import struct
import tempfile
from dataclasses import dataclass

EV_SYN, EV_KEY, EV_REL, EV_ABS, EV_FF = 0, 1, 2, 3, 21
X, Y, Z, RX, RY, RZ, THROTTLE = range(7)
BUS_USB = 3
JOYSTICK_KEYS, GAMEPAD_KEYS = range(0x120, 0x12C), (0x130, 0x131, 0x133, 0x134, 0x136, 0x137)


@dataclass(frozen=True)
class Model:
    name: bytes
    vendor_and_product: tuple[int, int]
    axes: dict[int, tuple[int, int, int]]  # least, greatest and resting value, by the axis's code
    keys: range | tuple[int, ...]


# The ranges are typical of each kind, and were not read from hardware.
TEN_BITS, LEVER, THUMB = (0, 1023, 512), (0, 255, 0), (-32768, 32767, 0)
MODELS = {
    "stick": Model(
        b"Logitech Extreme 3D", (0x046D, 0xC215), {X: TEN_BITS, Y: TEN_BITS, THROTTLE: LEVER}, JOYSTICK_KEYS
    ),
    "pad": Model(
        b"Microsoft X-Box 360 pad",
        (0x045E, 0x028E),
        {X: THUMB, Y: THUMB, Z: LEVER, RX: THUMB, RY: THUMB, RZ: LEVER},
        GAMEPAD_KEYS,
    ),
    "pedals": Model(b"Pro Flight Rudder Pedals", (0x06A3, 0x0763), {X: LEVER, Y: LEVER, RZ: TEN_BITS}, ()),
    "nameless pedals": Model(
        b"USB HID v1.11", (0x1234, 0x0001), {X: LEVER, Y: LEVER, RZ: TEN_BITS}, (0x120,)
    ),
    "keyboard": Model(b"Acme Gaming Keyboard", (0x1234, 0x0002), {X: THUMB, Y: THUMB}, JOYSTICK_KEYS),
    "latin-1": Model("Knüppel".encode("latin-1"), (0x1234, 0x0003), {X: THUMB, Y: THUMB}, JOYSTICK_KEYS),
}


class EventDevices:
    """The devices by their key in `MODELS`. This process and its children see them, and no real ones."""

    def __init__(self):
        self._library = ctypes.CDLL("libumockdev.so.0")
        self._library.umockdev_testbed_new.restype = ctypes.c_void_p
        self._testbed = ctypes.c_void_p(self._library.umockdev_testbed_new())
        self._numbers = itertools.count(40)
        self._plugged = {}

    def plug(self, key, *, reported=True):
        """Until a device has `reported`, the kernel holds 0 for each of its axes."""
        model, number = MODELS[key], next(self._numbers)
        node, place = f"/dev/input/event{number}", f"/devices/virtual/input/input{number}/event{number}"
        with tempfile.NamedTemporaryFile("w") as script:
            print(f"@DEV {node}", *_answers(model, reported), sep="\n", file=script, flush=True)
            assert self._call("load_ioctl", node.encode(), script.name.encode(), None)
        properties = {"DEVNAME": node, "SUBSYSTEM": "input", "ID_INPUT": 1, "ID_INPUT_JOYSTICK": 1}
        record = [f"P: {place}", f"N: {node.removeprefix('/dev/')}", f"A: dev=13:{64 + number}"]
        record += [f"E: {name}={value}" for name, value in properties.items()]
        assert self._call("add_from_string", "\n".join([*record, ""]).encode(), None)
        self._plugged[key] = (f"/sys{place}".encode(), self._call("get_dev_fd", node.encode()))

    def unplug(self, key):
        place, _ = self._plugged.pop(key)
        self._call("uevent", place, b"remove")
        self._call("remove_device", place)

    def move(self, key, axis, position):
        """`position` is from -1 to 1."""
        least, greatest, _ = MODELS[key].axes[axis]
        value = round(least + (greatest - least) * (position + 1) / 2)
        events = [struct.pack("llHHi", 0, 0, *event) for event in ((EV_ABS, axis, value), (EV_SYN, 0, 0))]
        os.write(self._plugged[key][1], b"".join(events))

    def _call(self, function, *arguments):
        return getattr(self._library, f"umockdev_testbed_{function}")(self._testbed, *arguments)


def _answers(model, reported):
    """Lines of umockdev's ioctl script: the request, its result, and the data."""

    def mask(codes, size):
        return sum(1 << code for code in codes).to_bytes(size, "little")

    capabilities = {
        EV_SYN: mask((EV_SYN, EV_KEY, EV_ABS), 8),
        EV_KEY: mask(model.keys, 96),
        EV_REL: mask((), 8),
        EV_ABS: mask(model.axes, 8),
        EV_FF: mask((), 16),
    }
    answers = [
        ("EVIOCGID", 0, struct.pack("4H", BUS_USB, *model.vendor_and_product, 0x0110)),
        ("EVIOCGNAME(0)", len(model.name) + 1, model.name.ljust(128, b"\0")),
        ("EVIOCGKEY(0)", 96, mask((), 96)),
        *((f"EVIOCGBIT({kind})", len(bits), bits) for kind, bits in capabilities.items()),
        *(
            (f"EVIOCGABS({code})", 0, struct.pack("6i", rest * reported, least, greatest, 0, 0, 0))
            for code, (least, greatest, rest) in model.axes.items()
        ),
    ]
    return [f"{request} {result} {data.hex().upper()}" for request, result, data in answers]

"""The controllers by `controller.model`. A new one is a file with a `Controller`, and an entry here."""

from rt_loop.controllers.base import Controller
from rt_loop.controllers.fixed import Fixed
from rt_loop.controllers.l1 import L1
from rt_loop.controllers.mrac import Mrac

CONTROLLERS: dict[str, type[Controller]] = {block.name: block for block in (Mrac, Fixed, L1)}

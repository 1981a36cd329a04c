"""The controllers by `controller.model`. A new one is a file here, with a `Controller` that has a `name`."""

from rt_loop.controllers.base import Controller
from rt_loop.controllers.mrac import Mrac
from rt_loop.imports import classes_in

CONTROLLERS: dict[str, type[Controller]] = {
    block.name: block for block in (Mrac, *classes_in(__name__, Controller)) if "name" in vars(block)
}

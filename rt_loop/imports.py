"""Imports that are put off: the exports, so that `--help` starts quickly, and the optional packages."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

from rt_loop.errors import InputError


def lazy_exports(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A module's `__getattr__` and `__dir__`. Each name of `homes` is found in the submodule given for it."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{homes[name]}"), name)

    return find, lambda: list(homes)


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{needed_by} needs the package {module}, which is an extra: pip install "pilotloop[{extra}]"'
        ) from None

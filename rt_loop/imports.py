"""Imports by name: the exports, which wait so that `--help` is quick, optional packages, and blocks."""

import importlib
import pkgutil
import sys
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


def classes_in(package: str, base: type) -> list[Any]:
    """The subclasses of `base` in the package's own files, so that a new one needs no other entry."""
    files = pkgutil.iter_modules(sys.modules[package].__path__, f"{package}.")
    return [
        found
        for module in (importlib.import_module(file.name) for file in files)
        for found in vars(module).values()
        if isinstance(found, type) and issubclass(found, base) and found.__module__ == module.__name__
    ]

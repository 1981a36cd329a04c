"""Packages that are installed only on request."""

import importlib
from typing import Any

from rt_loop.errors import InputError


def import_extra(module: str, extra: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{needed_by} needs the package {module}, which is an extra: pip install "pilotloop[{extra}]"'
        ) from None

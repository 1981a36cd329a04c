"""The keys with which each model enters the contest.

A model has one form or several. Each frees the keys of the one before and some more, and is taken only if
the flights are clearly better explained by it.
"""

from collections.abc import Collection, Mapping

from logs.analysis.fit.parameters import LIMB_KEYS, uses
from rt_loop.pilots import PILOTS
from rt_loop.pilots.adaptive import Adaptive

Free = Mapping[str, tuple[float, float] | None]

# What an arm can be. A wider range would let the limb stand in for the whole delay.
HUMAN_LIMB: Free = {"neuromuscular_rad_s": (4.0, 60.0), "neuromuscular_damping": (0.1, 1.2)}


def is_the_papers(model: str) -> bool:
    return issubclass(PILOTS[model], Adaptive)


def default_forms(model: str, fixed: Collection[str]) -> list[Free]:
    """The paper gives values for all of its model but the delay, so they stay unless the flights object."""
    main = _main_keys(model)
    first = [name for name in main if name != "neuromuscular_damping" or name not in fixed]
    forms: list[Free] = [dict.fromkeys(first[:1] if is_the_papers(model) else first)]
    if is_the_papers(model):
        forms.append({name: None for name in main if name not in fixed} | dict(forms[0]))
        forms.append(with_limb(model, forms[-1], fixed))
    return _distinct(forms)


def rival_forms(rival: str, chosen: str, free: Free | None, fixed: Collection[str]) -> list[Free]:
    """Where the user chose the `free` keys, variants of the paper's model meet on those terms."""
    if free is None and is_the_papers(rival):
        return default_forms(rival, fixed)
    shared = {name: limits for name, limits in (free or {}).items() if uses(rival, name)}
    if "neuromuscular_rad_s" not in (*shared, *fixed):
        shared.pop("neuromuscular_damping", None)
    if is_the_papers(rival) and is_the_papers(chosen):
        return [shared]
    main = {name: None for name in _main_keys(rival) if name not in fixed} | shared
    return _distinct([main, with_limb(rival, main, fixed)] if is_the_papers(rival) else [main])


def with_limb(model: str, free: Free, fixed: Collection[str]) -> Free:
    """`free` and a limb, unless the model or the user has settled the limb."""
    settled = (*free, *fixed, *PILOTS[model].keys, *PILOTS[model].instead_of_zero, *PILOTS[model].fixed)
    if any(name.startswith("neuromuscular") for name in settled):
        return free
    return {**free, **HUMAN_LIMB}


def _main_keys(model: str) -> list[str]:
    main = list(PILOTS[model].main_keys)
    return list(dict.fromkeys([*main, *LIMB_KEYS])) if LIMB_KEYS[0] in main else main


def _distinct(forms: list[Free]) -> list[Free]:
    return list({frozenset(form): form for form in forms}.values())

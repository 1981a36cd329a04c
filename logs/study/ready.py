"""The studies that come with pilotloop."""

import tomllib
from importlib.resources import files
from typing import Literal

import tomli_w

Ready = Literal["example", "validation", "short", "zaal"]

SHORT_TRIALS = 6
SHORT_NO_FAILURE_EVERY = 3
SHORT_PRACTICE_S = 45


def ready_study(name: Ready) -> str:
    """The text of its file. The short form is the validation study with fewer flights and no break."""
    if name != "short":
        return files("logs.study").joinpath(f"{name}.toml").read_text(encoding="utf-8")
    table = tomllib.loads(ready_study("validation"))
    table["name"] += ", short form"
    table["repetitions"] = SHORT_TRIALS
    table["no_failure_every"] = SHORT_NO_FAILURE_EVERY
    table["practice"] |= {"runs": 1, "set": {"duration_s": SHORT_PRACTICE_S}}
    del table["breaks"]
    return tomli_w.dumps(table, multiline_strings=True)

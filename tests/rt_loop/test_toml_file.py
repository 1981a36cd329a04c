import os
import subprocess
import sys
from pathlib import Path

import pytest

from rt_loop.errors import InputError
from rt_loop.flight.load import load_scenario

TEXT = 'description = "Zoë, ±5\u00a0deg"\n[pilot]\ndelay_s = 0.25\n'


def loaded(content):
    Path("mine.toml").write_bytes(content)
    return load_scenario("mine.toml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.encode("cp1252"), "code page cp1252. If 'Zoë'"),
        (TEXT.replace("\n", "\r").encode(), "carriage returns"),
        (TEXT.replace("s = ", "s\u00a0=\u200b ").encode(), "line 3: a no-break space"),
        (TEXT.replace("\n", "\r\n").encode("utf-16"), ""),
    ],
    ids=["code page", "CR", "no-break space", "UTF-16"],
)
def test_a_scenario_opens_as_editors_save_it_and_a_guess_is_told(content, cause, caplog):
    scenario = loaded(content)
    assert (scenario.description, scenario.pilot.delay_s) == ("Zoë, ±5\u00a0deg", 0.25)
    assert cause in caplog.text if cause else not caplog.text


def test_an_empty_scenario_is_warned_of(caplog):
    assert loaded(b"# nothing yet\n").pilot.delay_s == 0.3
    assert "mine.toml is empty" in caplog.text


@pytest.mark.parametrize(("line", "cause"), [("name = “a”", "curly quotation"), ("duration_s = −1", "dash")])
def test_typeset_characters_are_named(line, cause):
    with pytest.raises(InputError, match=cause):
        loaded(f"{line}\n".encode())


def test_a_scenario_printed_in_a_code_page_reads_back(caplog):
    command = [sys.executable, "-m", "ui", "scenarios", "default", "--set", "description=Λ ±5 🛩"]
    printed = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (loaded(printed.stdout).description, caplog.text) == ("Λ ±5 🛩", "")

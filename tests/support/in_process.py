"""As `support.cli`, but in the test's own process, which saves seconds of imports.

The manual's examples start each command in a real process.
"""

import io
import json
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest import mock

import pytest

from ui.cli import main


def run(*arguments, expect=0):
    command, out, err = ["pilotloop", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", command),
        mock.patch.dict(os.environ),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    done = CompletedProcess(command, ended.value.code or 0, out.getvalue(), err.getvalue())
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)

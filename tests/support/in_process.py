"""Run a command in the test's own process, which saves seconds of imports. Bad input raises `InputError`."""

import json

from typer.testing import CliRunner

from ui.cli import build_app


def run(*arguments):
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)

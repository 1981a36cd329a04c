"""Run the real command in a real process."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "ui"]


def run(*arguments, expect=0, timeout=180, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)

"""The time from a command to its help or its first tick, beside a Python that only imports numba.

python benchmarks/startup.py      (with no screen: xvfb-run -a python ...)
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PILOTLOOP = [sys.executable, "-P", "-m", "ui"]
REPEATS = 5


def seconds_to_exit(*command: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def seconds_to_first_row(*options: str, cold: bool = False) -> float:
    """Until the first rows are on disk, which is up to 0.1 s after the first tick."""
    with tempfile.TemporaryDirectory() as scratch:
        signals = Path(scratch, "flight", "signals.arrows")
        command = [*PILOTLOOP, "fly", "--input", "model", "--json", "--out", str(signals.parent), *options]
        environment = os.environ | ({"PILOTLOOP_CACHE_DIR": scratch} if cold else {})
        start, schema_bytes = time.perf_counter(), 0
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as fly:
            while not schema_bytes or signals.stat().st_size == schema_bytes:
                if fly.poll() is not None:
                    raise SystemExit(f"{' '.join(command)} ended before its first tick")
                if not schema_bytes and signals.exists():
                    schema_bytes = signals.stat().st_size
                time.sleep(0.005)
            took = time.perf_counter() - start
            fly.terminate()
    return took


if __name__ == "__main__":
    cases = {
        "import numba": lambda: seconds_to_exit(sys.executable, "-c", "import numba"),
        "--help (target 0.3 s)": lambda: seconds_to_exit(*PILOTLOOP, "--help"),
        "first tick, headless (target 3 s)": lambda: seconds_to_first_row("--headless"),
        "first tick, in the cockpit (target 3 s)": seconds_to_first_row,
        "first tick, headless, cold cache": lambda: seconds_to_first_row("--headless", cold=True),
    }
    medians = {name: statistics.median(case() for _ in range(REPEATS)) for name, case in cases.items()}
    for name, seconds in medians.items():
        print(f"{name:<42}{seconds:5.2f} s  {seconds / medians['import numba']:5.1f} × import numba")

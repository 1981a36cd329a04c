"""numba's cache may be damaged or impossible, and most processes must never load numba."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TURNS = (
    "import numpy as np; from rt_loop.scoring.swings import turning_points;"
    "print(turning_points(np.array([0.0, 3, -2, 4]), 1))"
)


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


@pytest.mark.slow
def test_a_damaged_cache_is_survived_and_mended():
    cache = Path("cache").resolve()
    assert python(TURNS, NUMBA_CACHE_DIR=str(cache)) == "[0, 1, 2, 3]"
    (index,) = cache.rglob("*.nbi")
    whole = index.read_bytes()
    index.write_bytes(whole[: len(whole) // 2])
    assert [python(TURNS, NUMBA_CACHE_DIR=str(cache)) for _ in range(2)] == ["[0, 1, 2, 3]"] * 2
    assert len(index.read_bytes()) == len(whole)


@pytest.mark.slow
def test_no_cache_folder_is_needed():
    nowhere = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = [];"
    assert python(nowhere + TURNS) == "[0, 1, 2, 3]"


def test_the_live_loop_flies_remnant_and_sines_without_numba():
    code = """
import sys, ui.live.loop_process, rt_loop
rt_loop.simulate("sines", {"duration_s": 1, "pilot.remnant_rms_deg_s": 0.2})
print("numba" in sys.modules)"""
    assert python(code) == "False"

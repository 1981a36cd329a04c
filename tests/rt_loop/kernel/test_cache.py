import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rt_loop

FLY = "import rt_loop; print(rt_loop.simulate({'duration_s': 2})['pitch_deg'][-1])"


def final_pitch(cache):
    environment = os.environ | {"PILOTLOOP_CACHE_DIR": str(cache)}
    return float(
        subprocess.run([sys.executable, "-c", FLY], env=environment, check=True, capture_output=True).stdout
    )


@pytest.mark.slow
def test_the_cache_is_used_survives_damage_and_notices_an_edited_equation(tmp_path):
    # The copy in the working directory is the one that the child imports.
    shutil.copytree(Path(rt_loop.__file__).parent, "rt_loop")
    cache = tmp_path / "cache"
    first = final_pitch(cache)
    (compiled,) = cache.rglob("*.code")
    written_ns = compiled.stat().st_mtime_ns
    assert final_pitch(cache) == first
    assert compiled.stat().st_mtime_ns == written_ns

    whole = compiled.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[:500] + bytes(64) + whole[564:]):
        compiled.write_bytes(damaged)
        assert final_pitch(cache) == first
        assert compiled.read_bytes() == whole

    source = Path("rt_loop/aircraft/dynamics.py")
    source.write_text(source.read_text("utf-8").replace("self.Lambda * delta", "0.5 * delta"), "utf-8")
    assert final_pitch(cache) != first


@pytest.mark.slow
def test_a_cache_folder_that_cannot_be_made_is_done_without():
    Path("a-file").touch()
    assert final_pitch("a-file/cache") == rt_loop.simulate({"duration_s": 2})["pitch_deg"][-1]

import os
from pathlib import Path

import pytest

from rt_loop.errors import InputError
from rt_loop.system.outputs import require_writable


def test_a_place_that_can_be_written_is_left_as_it_was():
    Path("old.html").write_text("kept")
    for path, is_folder in (("old.html", False), ("a/b/new.html", False), ("a/b", True), (".", True)):
        require_writable(Path(path), "--out", is_folder=is_folder)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.html", "kept")]


@pytest.mark.parametrize(
    ("path", "is_folder", "cause"),
    [
        ("file", True, "it is a file"),
        ("folder", False, "it is a folder"),
        ("file/below/report.html", False, "file is not a folder"),
        ("new/" + "x" * 300, False, "too long|syntax|cannot find"),
    ],
)
def test_the_obstacle_and_the_option_are_named(path, is_folder, cause):
    Path("file").touch()
    Path("folder").mkdir()
    with pytest.raises(InputError, match=f"({cause}).* with --out"):
        require_writable(Path(path), "--out", is_folder=is_folder)


def test_a_read_only_folder_is_refused():
    Path("locked").mkdir(0o500)
    if os.access("locked", os.W_OK):
        pytest.skip("this user may write in any folder")
    with pytest.raises(InputError, match="permission denied"):
        require_writable(Path("locked/report.html"), "--report")

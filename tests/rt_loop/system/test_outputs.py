import os
from pathlib import Path

import pytest

from rt_loop.errors import InputError, PilotloopError
from rt_loop.system.outputs import check_output, require_writable, write_output, writing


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


def test_a_wrong_ending_and_an_existing_file_are_refused_before_the_work():
    with pytest.raises(InputError, match=r"--plot a.gif: end the name with .png, .pdf or .svg"):
        check_output(Path("a.gif"), "--plot", suffixes=(".png", ".pdf", ".svg"))
    write_output(Path("new/a.PNG"), "first")
    with pytest.raises(InputError, match="already exists; choose another --plot, or add --overwrite"):
        check_output(Path("new/a.PNG"), "--plot", suffixes=[".png"])
    write_output(Path("new/a.PNG"), "β", overwrite=True)
    assert Path("new/a.PNG").read_text("utf-8") == "β"


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else():
    path = Path("x" * 250)
    write_output(path, "old")
    with pytest.raises(PilotloopError, match="No space"), writing(path, overwrite=True):
        raise OSError(28, "No space left on device")
    assert [one.read_text() for one in Path().iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_kept():
    with pytest.raises(InputError, match="already exists"), writing(Path("out")):
        Path("out").write_text("theirs")
    assert Path("out").read_text() == "theirs"


@pytest.mark.skipif(os.name == "nt", reason="links and named pipes")
def test_a_link_and_a_pipe_are_written_through():
    Path("link").symlink_to("real")
    write_output(Path("link"), "text")
    assert Path("link").is_symlink()
    assert Path("real").read_text() == "text"
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_output(Path("pipe"), "text", overwrite=True)
        assert reader.read() == b"text"

"""Windows' refused renames and macOS's sync, acted out: neither can happen on Linux."""

import os
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from rt_loop.system import files

PROJECT = Path(__file__).parents[3]


def refuse_renames(monkeypatch, times):
    refusals, rename = iter(range(times)), os.replace

    def replace(source, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "replace", replace)


def test_a_refused_rename_is_tried_again(monkeypatch):
    refuse_renames(monkeypatch, 3)
    with files.replacing(Path("kept")) as file:
        file.write(b"new")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"kept": b"new"}


def test_a_file_that_stays_locked_is_left_as_it_was_and_the_cause_is_named(monkeypatch):
    Path("kept").write_bytes(b"old")
    refuse_renames(monkeypatch, 10**6)
    with pytest.raises(PermissionError, match="keeps it open"), files.replacing(Path("kept"), 0.05) as file:
        file.write(b"new")
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"kept": b"old"}


@pytest.mark.parametrize("refusal", [None, OSError(45, "Operation not supported")])
def test_macos_syncs_through_the_drives_cache_where_the_drive_can(monkeypatch, refusal):
    fcntl, fsync = Mock(**{"F_FULLFSYNC": 51, "fcntl.side_effect": refusal}), Mock()
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    monkeypatch.setattr(files, "sys", Mock(platform="darwin"))
    monkeypatch.setattr(os, "fsync", fsync)
    files.sync_file(9)
    fcntl.fcntl.assert_called_once_with(9, 51)
    assert fsync.called == bool(refusal)

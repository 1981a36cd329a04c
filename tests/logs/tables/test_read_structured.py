import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from logs.tables import Selection, read_stick_table, read_table
from rt_loop.errors import InputError

T, U = [0, 0.1, 0.2], [1 / 3, -2e-300, 5.0]
RECORDS = [{"t": t, "u": u, "note": "ok"} for t, u in zip(T, U, strict=True)]
ROWS = list(zip(T, U, strict=True))


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (json.dumps({"t": T, "u": U, "who": "P01", "rate": 10}), "u"),
        (json.dumps(RECORDS), "u"),
        ("\n".join(map(json.dumps, RECORDS)), "u"),
        (json.dumps({"run": {"samples": RECORDS}}), "run.samples.u"),
        (json.dumps([{"stick": {"y": u}} for u in U]), "stick.y"),
        (json.dumps({"columns": ["t", "u"], "index": [0, 1, 2], "data": ROWS}), "u"),
        (json.dumps({"u": dict(enumerate(U))}), "u"),
        (json.dumps([["t", "u"], *ROWS]), "u"),
        (json.dumps({"log": ROWS}), "log.2"),
        (json.dumps({"u": list(map(repr, U))}), "u"),
    ],
)
def test_json_layouts(text, name):
    assert read_table(saved("run.json", text)).column(name).tolist() == U


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"u": [1, null]}', "row 2, column 'u': the cell is empty"),
        ('{"u": [1, true]}', "'True' is not a number"),
        ('[{"u": 1}, {"t": 2}]', "row 2.*empty"),
        ('{"u": [1],\n"u": [2]}', "'u' twice"),
        ('{"u": [1,\n2', "line 2: not valid JSON"),
        ('{"u": 1}\n{"u": 2}\n{"u', "line 3: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"u": []}', "no columns of numbers"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved("run.json", text)).column("u")


def test_matlab_structs_matrices_and_vectors():
    savemat(
        "run.mat", {"t": np.c_[T], "trial": {"u": U, "who": "P01"}, "both": np.c_[T, U]}, do_compression=True
    )
    table = read_table("run.mat")
    assert table.names == ("t", "trial.u", "both.1", "both.2")
    assert table.column("Trial.U").tolist() == table.column("both.2").tolist() == U


def test_columns_of_different_lengths_make_no_stick_trace():
    savemat("run.mat", {"time_s": T, "command_deg_s": U[:2]})
    with pytest.raises(InputError, match="time_s has 3, command_deg_s has 2"):
        read_stick_table("run.mat", ["command_deg_s"], Selection())


def test_parquet():
    pq.write_table(pa.table({"u": U, "note": ["a", "b", "c"], "gappy": [1.0, None, 2.0]}), "run.parquet")
    table = read_table("run.parquet")
    assert table.column("u").tolist() == U
    with pytest.raises(InputError, match=r"row 2.*not a number"):
        table.column("gappy")


@pytest.mark.parametrize("name", ["run.mat", "run.parquet"])
def test_a_cut_off_binary_file_is_named_as_such(name):
    savemat("run.mat", {"u": np.arange(99.0)})
    pq.write_table(pa.table({"u": U}), "run.parquet")
    Path(name).write_bytes(Path(name).read_bytes()[:-20])
    with pytest.raises(InputError, match="cut off"):
        read_table(name)

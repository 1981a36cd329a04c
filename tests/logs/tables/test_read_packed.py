"""Workbooks, HDF5 and NumPy files, and the limits on what they unpack to."""

import datetime as dt
import pickle
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from logs import read_run, read_runs
from logs.tables import read_table
from rt_loop.errors import InputError

T = np.arange(500) / 50
RUN = {"time": T, "target": np.sin(T), "output": np.sin(T - 0.4), "stick": np.cos(2 * T)}
STAMPS = np.datetime64("2020-01-01T12:00") + np.arange(500) * np.timedelta64(20_000_000, "ns")


def workbook(sheets=("Data",), time=T):
    book = openpyxl.Workbook()
    book.active.append(["gain", 2.5])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (["Pitch task, run 1"], [], [None, *RUN], [None, "s", "deg", "deg", "-"]):
            sheet.append(row)
        for row in zip(time, *list(RUN.values())[1:], strict=True):
            sheet.append([None, *row])
    book.save("run.xlsx")
    return "run.xlsx"


def hdf5(groups=("flight",)):
    with h5py.File("run.h5", "w") as file:
        file["settings/gain"], file["elsewhere"] = [2.5, 1.0], h5py.ExternalLink("other.h5", "/")
        for group in groups:
            for name, values in RUN.items():
                file.create_dataset(f"{group}/{name}", data=values, compression="gzip")
    return "run.h5"


def records():
    with h5py.File("run.h5", "w") as file:
        file["log"] = np.rec.fromarrays(list(RUN.values()), names=list(RUN))
    return "run.h5"


def data_frame():
    """The layout of pandas' `to_hdf`, whose own writer needs PyTables."""
    with h5py.File("run.h5", "w") as file:
        file["frame/block0_items"] = np.array(list(RUN), dtype="S")
        file["frame/block0_values"] = np.column_stack(list(RUN.values()))
        file["frame"].attrs["pandas_type"] = np.bytes_("frame")
    return "run.h5"


def matlab_7_3(runs=1):
    """MATLAB's layout: a header of its own, transposed arrays, and a struct array by reference."""
    with h5py.File("run.mat", "w", userblock_size=512) as file:
        file["u"] = np.frombuffer("not a stick".encode("utf-16-le"), np.uint16)[:, None]
        file["u"].attrs["MATLAB_class"] = np.bytes_("char")
        for name, values in RUN.items():
            cells = [file.create_dataset(f"#refs#/{name}{run}", data=values[None]) for run in range(runs)]
            file.create_dataset(f"trial/{name}", data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype)
    with open("run.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return "run.mat"


def npz(**changes):
    np.savez_compressed("run.npz", **RUN | changes, settings=np.array({"gain": 2.5}))
    return "run.npz"


def npy():
    np.save("run.npy", np.rec.fromarrays(list(RUN.values()), names=list(RUN)))
    return "run.npy"


def parquet(time=T):
    pq.write_table(pa.table(RUN | {"time": time}), "run.parquet")
    return "run.parquet"


def matlab(**variables):
    savemat("run.mat", variables or RUN, do_compression=True)
    return "run.mat"


def simulink():
    signals = np.zeros(3, dtype=[("values", "O"), ("label", "O")])
    signals[:] = [(RUN[name][None, None], name) for name in ("stick", "target", "output")]
    return matlab(scope={"time": T, "signals": signals})


FILES = {
    "workbook": workbook,
    "workbook with dates": lambda: workbook(time=[dt.datetime(2020, 1, 1) + dt.timedelta(0, t) for t in T]),
    "HDF5": hdf5,
    "HDF5 records": records,
    "HDF5 data frame": data_frame,
    "MATLAB v7.3": matlab_7_3,
    "Simulink": simulink,
    "npz": npz,
    "npz with dates": lambda: npz(time=STAMPS),
    "npy records": npy,
    "Parquet with dates": lambda: parquet(STAMPS),
    "Parquet with durations": lambda: parquet(STAMPS - STAMPS[0]),
}


@pytest.mark.parametrize("make", FILES.values(), ids=FILES)
def test_each_format_gives_the_same_run(make):
    run = read_run(make())
    np.testing.assert_allclose([run.time_s, run.target, run.output, run.stick], list(RUN.values()), atol=1e-9)
    assert not run.warnings


@pytest.mark.parametrize(
    "make", [lambda: workbook(["Run 1", "Run 2"]), lambda: hdf5(["run9", "run10"]), lambda: matlab_7_3(2)]
)
def test_numbered_sheets_groups_and_structs_are_runs(make):
    assert [run.stick == pytest.approx(RUN["stick"]) for run in read_runs(make())] == [True, True]


def test_groups_with_names_of_their_own_are_not_pooled():
    with pytest.raises(InputError, match=r"'pitch\.output'.*'roll\.output'"):
        read_runs(hdf5(["pitch", "roll"]))
    assert read_run("run.h5", output="roll.output").columns["stick"] == "roll.stick"


@pytest.mark.parametrize("make", [workbook, hdf5, npz, parquet, matlab])
def test_what_would_unpack_past_the_limit_is_refused(make, monkeypatch):
    path = make()
    monkeypatch.setattr("logs.tables.table.MAX_UNPACKED_BYTES", 3000)
    with pytest.raises(InputError, match="would unpack to"):
        read_run(path)


def test_a_small_file_that_stands_for_a_huge_one_is_refused_unread():
    with h5py.File("run.h5", "w") as file:
        file.create_dataset("u", shape=(10**11,), dtype="f8", chunks=(1000,), compression="gzip")
    with pytest.raises(InputError, match="800,000 MB, past the limit of 1,000 MB"):
        read_table("run.h5").column("u")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save("run.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read_table("run.xlsx")


@pytest.mark.parametrize("make", [workbook, hdf5, matlab_7_3, npz, npy])
def test_a_cut_off_file_is_named_as_such(make):
    path = Path(make())
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="cut off"):
        read_run(path)


def test_a_pickle_is_never_loaded():
    np.save("run.npy", np.array(RUN))
    with pytest.raises(InputError, match="never loaded"):
        read_table("run.npy")


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"TDSm\x0e\0", "TDMS"),
        (b"ULog\x01\x125\x01", "ULog"),
        (b"XDF:\x01", "XDF"),
        (pickle.dumps(T), "pickle"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(start, name):
    Path("run.dat").write_bytes(start + bytes(40))
    with pytest.raises(InputError, match=f"{name}.*(CSV|csv)") as refusal:
        read_table("run.dat")
    assert "damaged" not in str(refusal.value)

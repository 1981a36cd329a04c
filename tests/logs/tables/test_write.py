import csv

import numpy as np
import pytest

from logs.tables import read_table, write_csv
from rt_loop.errors import InputError


def test_text_stays_text_and_numbers_stay_numbers():
    rows = [["=1+1", -1 / 3, None], [' @a, "b"', np.float64(1e-300), np.nan], ["-P01", np.int64(-2), True]]
    write_csv("out.csv", ["+who", "score", "done"], rows)
    with open("out.csv", encoding="utf-8", newline="") as file:
        who, _, done = zip(*csv.reader(file), strict=True)
    assert who == ("'+who", "'=1+1", '\' @a, "b"', "'-P01")
    assert done == ("done", "", "", "true")
    assert read_table("out.csv").column("score").tolist() == [-1 / 3, 1e-300, -2]


def test_an_existing_file_is_kept():
    write_csv("out.csv", ["a"], [[1]])
    with pytest.raises(InputError, match="already exists"):
        write_csv("out.csv", ["a"], [[2]])
    assert read_table("out.csv").column("a").tolist() == [1]

"""Tables of numbers, read as people save them and written for spreadsheets."""

from logs.tables.read import read_table
from logs.tables.runs import Selection
from logs.tables.stick import read_stick_table
from logs.tables.write import write_csv

__all__ = ["Selection", "read_stick_table", "read_table", "write_csv"]

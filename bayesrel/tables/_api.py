"""What other packages may use, and users do not need."""

from bayesrel.tables._cells import Column, Unread, is_number, located
from bayesrel.tables._dates import is_date, read_dates
from bayesrel.tables._files import decode, read_bytes
from bayesrel.tables._options import Options
from bayesrel.tables._read import is_measurement, parse_lists, parse_table, typed_table
from bayesrel.tables._rows import fold, listed, split_unit
from bayesrel.tables._values import file_rows, unit_of

__all__ = [
    "Column",
    "Options",
    "Unread",
    "decode",
    "file_rows",
    "fold",
    "is_date",
    "is_measurement",
    "is_number",
    "listed",
    "located",
    "parse_lists",
    "parse_table",
    "read_bytes",
    "read_dates",
    "split_unit",
    "typed_table",
    "unit_of",
]

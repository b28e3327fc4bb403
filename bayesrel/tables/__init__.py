"""Reading users' data files."""

from bayesrel.tables._read import read_table
from bayesrel.tables._values import bounds, numbers, place

__all__ = ["bounds", "numbers", "place", "read_table"]

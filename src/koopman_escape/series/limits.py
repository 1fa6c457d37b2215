"""How large an input may be. Past these limits it is refused before it fills the memory."""

from koopman_escape.errors import InputError

MAX_COLUMNS = 20_000  # of a table; a worksheet has room for 16,384
MAX_FIELD_CELLS = 100_000  # values at each time; a global grid of one degree has 64,800
MAX_CELLS = 500_000_000  # of a format that is held in memory: 4 GB as numbers
MAX_SHEET_CELLS = 50_000_000  # each of them is a Python object
MAX_ROWS = 10**11  # of a streamed format, whose header may claim any number
MAX_IRREGULAR_LINES = 10_000_000  # of text that has to be split line by line
MAX_LINE_LENGTH = 2**24  # characters
MAX_DEPTH = 50  # of groups, structures and cells within one another
MAX_ARRAYS = 100_000  # in one file
# Measured numbers shrink 3 to 10 times. A column of states may shrink more, but is not this long.
MAX_EXPANSION, ALWAYS_EXPANDED, MAX_EXPANDED = 100, 250_000_000, 20_000_000_000

STREAM_IT = "Save the columns that you need as npy, netCDF or HDF5, which are read in parts."


def check_limit(source: object, count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{source} is over the limit of {limit:,} {what}. {remedy}")


def check_table(source: object, rows: float, columns: int) -> None:
    """For a table that is about to be held in memory."""
    transposed = "If time runs along the rows, transpose it; save a field as netCDF."
    check_limit(source, columns, MAX_COLUMNS, "columns", transposed)
    check_limit(source, rows * columns, MAX_CELLS, "cells", STREAM_IT)


def check_expansion(source: object, packed: int, expanded: int) -> None:
    limit = min(max(ALWAYS_EXPANDED, MAX_EXPANSION * packed), MAX_EXPANDED)
    remedy = "If it is the file you meant, unpack it, or save its table as plain text."
    check_limit(source, expanded, limit, "bytes that a file of its size may expand to", remedy)


def check_nesting(source: object, depth: int, arrays: int) -> None:
    remedy = "Save the arrays that you need in a file of their own."
    check_limit(source, depth, MAX_DEPTH, "levels of groups, structures or cells", remedy)
    check_limit(source, arrays, MAX_ARRAYS, "groups and arrays", remedy)

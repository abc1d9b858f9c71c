"""The limits that keep a small file from growing into a huge table. Each is checked before that is built."""

from pathlib import Path

from rsflow.plugin import require

MB = 1 << 20
# Measurements pack to between a half and a fiftieth of their size. One repeated byte packs to a thousandth.
MOST_UNPACKED_PER_BYTE = 200
# Runs that record a rare event as 0 or 1 pack almost as tightly, so this much is read at any ratio.
ALWAYS_UNPACKED = 64 * MB
ALWAYS_UNPACKED_MARKUP = 16 * MB  # the same for JSON and workbooks, which cost far more to parse
MOST_UNPACKED = 4096 * MB
MOST_COLUMNS = 200_000  # each takes about half a millisecond, however few its rows
LONGEST_LINE = 16 * MB  # room for that many numbers, with all their digits
# Short rows are padded to the longest, so one stray cell far to the right multiplies a table's size.
MOST_SPARSE_CELLS = 10_000_000
MOST_CELLS_PER_VALUE = 100  # beyond which a table counts as sparse
# Each empty line is a row until the table is parsed. A spreadsheet may write a million below its table.
MOST_EMPTY_LINES = 2_000_000
# Each empty row above a sheet's last takes time. Excel stops at a tenth of this, but a script may not.
LAST_SHEET_ROW = 10_000_000


def most_unpacked(packed: int, is_markup: bool = False) -> int:
    """Return the bytes to which a file of so many bytes may unpack."""
    always = ALWAYS_UNPACKED_MARKUP if is_markup else ALWAYS_UNPACKED
    return min(max(always, MOST_UNPACKED_PER_BYTE * packed), MOST_UNPACKED)


def check_unpacked(path: Path, packed: int, unpacked: int, is_markup: bool = False) -> None:
    most = most_unpacked(packed, is_markup)
    require(
        unpacked <= most,
        f"{path} unpacks to over {most // MB:,} MB, the limit for a file of its size. "
        "If it does hold runs, save them as a plain CSV file.",
    )


def check_lines(data: bytes) -> None:
    start = 0
    while (stop := start + LONGEST_LINE + 1) <= len(data):
        start = 1 + max(data.rfind(b"\n", start, stop), data.rfind(b"\r", start, stop))
        require(
            start,
            f"A line is longer than the limit of {LONGEST_LINE // MB} MB. "
            "Check data.path, or save the table with a row for each run.",
        )


def check_empty_lines(data: bytes) -> None:
    """Count only those that must be empty: the lines that outnumber the bytes there are to fill them."""
    feeds, returns = data.count(b"\n"), data.count(b"\r")
    require(
        max(feeds, returns) - (len(data) - feeds - returns) <= MOST_EMPTY_LINES,
        f"The file has over {MOST_EMPTY_LINES:,} empty lines, the limit. Delete them, or check data.path.",
    )


def check_shape(rows: int, columns: int, values: int, widest: str) -> None:
    """Refuse a table that is too wide, or huge and nearly empty. `widest` names what makes it so wide."""
    require(
        columns <= MOST_COLUMNS,
        f"{widest} has {columns:,} cells, and the limit is {MOST_COLUMNS:,}. "
        "Save the table with a row for each run.",
    )
    require(
        rows * columns <= max(MOST_SPARSE_CELLS, MOST_CELLS_PER_VALUE * values),
        f"{widest} makes a table of {rows:,} rows by {columns:,} columns that is nearly empty. The limit for "
        f"such a table is {MOST_SPARSE_CELLS:,} cells. Delete the stray cells, or give a row for each run.",
    )

"""A result in words and as a table: what every analyzer, and a notebook, starts from."""

from .layout import html, printable, text
from .sentences import ENDINGS, answer, key_to_table, notes, warnings
from .tables import LEADERS, LEVELS, differences, lost_by_level, ranking, shown_tables, table

__all__ = [
    "ENDINGS",
    "LEADERS",
    "LEVELS",
    "answer",
    "differences",
    "html",
    "key_to_table",
    "lost_by_level",
    "notes",
    "printable",
    "ranking",
    "shown_tables",
    "table",
    "text",
    "warnings",
]

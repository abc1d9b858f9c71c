"""A result in words and as a table: what every analyzer, and a notebook, starts from."""

from .asked import beyond, measure, metrics, question, set_aside
from .layout import html, printable, text
from .sentences import ENDINGS, answer, key_to_table, notes, reading, warnings
from .systems import LEADERS, differences, nearest, ranking
from .tables import LEVELS, lost_by_level, shown_tables, table

__all__ = [
    "ENDINGS",
    "LEADERS",
    "LEVELS",
    "answer",
    "beyond",
    "differences",
    "html",
    "key_to_table",
    "lost_by_level",
    "measure",
    "metrics",
    "nearest",
    "notes",
    "printable",
    "question",
    "ranking",
    "reading",
    "set_aside",
    "shown_tables",
    "table",
    "text",
    "warnings",
]

"""A result in words and as a table: what every analyzer, and a notebook, starts from."""

from .asked import beyond, counted, measure, metrics, names, question, set_aside
from .change_table import shown_changes
from .changes import changes
from .effects import effects, why_no_main_effects
from .findings import Verdict, bounds, nearest, shown_bounds, verdicts
from .headline import ENDINGS
from .labels import brief_labels, short_names
from .layout import html, printable, text
from .levels import levels
from .provenance import settings
from .runs import note_on_cut, runs
from .searches import level_label, space_of
from .selection_table import key_to_table
from .sentences import answer, notes, reading, statement, warnings
from .systems import LEADERS, differences, metric_estimates, ranking
from .tables import LEVELS, lost_by_level, shown_tables, table

__all__ = [
    "ENDINGS",
    "LEADERS",
    "LEVELS",
    "Verdict",
    "answer",
    "beyond",
    "bounds",
    "brief_labels",
    "changes",
    "counted",
    "differences",
    "effects",
    "html",
    "key_to_table",
    "level_label",
    "levels",
    "lost_by_level",
    "measure",
    "metric_estimates",
    "metrics",
    "names",
    "nearest",
    "note_on_cut",
    "notes",
    "printable",
    "question",
    "ranking",
    "reading",
    "runs",
    "set_aside",
    "settings",
    "short_names",
    "shown_bounds",
    "shown_changes",
    "shown_tables",
    "space_of",
    "statement",
    "table",
    "text",
    "verdicts",
    "warnings",
    "why_no_main_effects",
]

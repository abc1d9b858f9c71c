"""A feature is an object, and not a flag that every layer asks about again."""

import ast
from pathlib import Path

CORE = Path(__file__).parent.parent / "rsflow"
LAYERS = "engine", "runs", "config", "results", "views"
MOST_CONDITIONS = 45
FLAGS = {
    *("long_run", "is_long_run", "_has_long_runs", "rule_batches", "least_warmup", "Feed"),
    *("statistics", "cases", "last_case", "instances", "noisy"),
    *("rounds", "in_rounds", "interleave", "interleaved", "crn", "independent_systems", "paired"),
    *("scheme", "scheme_of", "pairing", "is_paired"),  # to branch on a scheme's answer is to ask too
}


def truth_tests_of(node):
    """The expressions whose truth this node asks for."""
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    if isinstance(node, ast.comprehension):
        return node.ifs
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
        return node.args[:1]
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return [node] if is_negation or isinstance(node, ast.BoolOp | ast.Compare) else []


def conditions(source):
    """The first line of each outermost condition that names a flag."""
    seen = set()
    for node in ast.walk(ast.parse(source)):
        for test in truth_tests_of(node):
            if test not in seen:
                parts = list(ast.walk(test))
                seen.update(parts)
                words = (getattr(part, field, None) for part in parts for field in ("id", "attr", "value"))
                if any(isinstance(word, str) and word in FLAGS for word in words):
                    yield test.lineno


def test_conditions_are_found_in_each_form():
    source = (
        "if a.crn and b.rounds: pass\nx = 1 if 'noisy' in c else 2\ny = not d.long_run\nz = e.crn if f else 0"
    )
    assert sorted(conditions(source)) == [1, 2, 3]


def test_few_conditions_outside_the_schemes_ask_how_the_runs_are_made():
    files = [file for layer in LAYERS for file in (CORE / layer).rglob("*.py")]
    found = [f"{file.name}:{line}" for file in files for line in conditions(file.read_text("utf-8"))]
    assert 0 < len(found) <= MOST_CONDITIONS, found

"""One run of a user's program. docs/programs.md is the reference.

`program` puts the steps together: `placeholders` and `templates` fill in its input, `workspace` gives it
files of its own, `processes` starts it, `stopwatch` times it, and `readings` takes its result.
"""

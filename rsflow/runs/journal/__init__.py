"""The journal: a file that keeps each finished run, and the record of which model made it."""

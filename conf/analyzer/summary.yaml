# The answer, its guarantee and a table, as text.
# Keys and defaults: rsflow list summary
base: summary

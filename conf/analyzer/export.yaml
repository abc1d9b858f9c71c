# The result's table as CSV, Markdown and LaTeX.
# Keys and defaults: rsflow list export
base: export

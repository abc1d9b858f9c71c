# Finished runs: a CSV, TSV or xlsx file, long or wide.
# Keys and defaults: rsflow list table
base: table

# report.html: the answer and its guarantee, pictures, warnings, tables and the command.
# Keys and defaults: rsflow list report
base: report

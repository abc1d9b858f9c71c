# Your own program, called once a run and never through a shell.
# Keys and defaults: rsflow list command
base: command

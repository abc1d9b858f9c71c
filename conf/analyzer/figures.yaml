# An experiment's tables as pictures, with the published figures marked.
# Keys and defaults: rsflow list figures
base: figures

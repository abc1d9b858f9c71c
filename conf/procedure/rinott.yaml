# Rinott's two stages: simple and safe, with no elimination.
# Keys and defaults: rsflow list rinott
base: rinott

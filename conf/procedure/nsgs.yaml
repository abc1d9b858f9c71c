# NSGS: screen after a first stage, then Rinott on the systems kept.
# Keys and defaults: rsflow list nsgs
base: nsgs

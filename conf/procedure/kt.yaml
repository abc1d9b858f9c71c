# A knockout tournament of KN matches, whose cost grows only linearly in k.
# Keys and defaults: rsflow list kt
base: kt

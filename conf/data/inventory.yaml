# The (s, S) inventory: choose when to reorder, and up to what level, for the lowest cost.
# Keys and defaults: rsflow list inventory
base: inventory

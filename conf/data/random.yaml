# Means drawn afresh for each macroreplication, normal with standard deviation `spread`.
# Keys and defaults: rsflow list random
base: random

# Designs drawn evenly from the space.
# Keys and defaults: rsflow list random
base: random

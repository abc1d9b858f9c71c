# The cheapest procedure whose promise holds for your data. basis= and guarantee= narrow its choice.
# Keys and defaults: rsflow list auto
base: auto

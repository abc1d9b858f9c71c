# Knowledge gradient: on a fixed budget, make the one run that most raises the expected best mean.
# Keys and defaults: rsflow list kg
base: kg

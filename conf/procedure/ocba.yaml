# OCBA: spend a fixed budget where it most raises the chance of a correct selection.
# Keys and defaults: rsflow list ocba
base: ocba

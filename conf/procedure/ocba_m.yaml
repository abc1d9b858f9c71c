# OCBA-m: spend a fixed budget where it most raises the chance of finding the top few (top=).
# Keys and defaults: rsflow list ocba_m
base: ocba_m

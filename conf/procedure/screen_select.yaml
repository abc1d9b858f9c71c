# Screening, then Rinott (1978) or, under common random numbers, Clark and Yang (1986)
base: subset
summary: Subset screening and then a second stage, for a selection within delta.
finish: true

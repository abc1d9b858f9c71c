# A Gaussian process that opens wide, then closes in on the good designs.
# Keys and defaults: rsflow list auto
base: auto

# Procedure N: eliminate when the survivors' sums leave a sphere.
# Keys and defaults: rsflow list sphere
base: sphere

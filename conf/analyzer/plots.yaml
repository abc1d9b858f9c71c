# Pictures of the result, a file each.
# Keys and defaults: rsflow list plots
base: plots

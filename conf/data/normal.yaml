# Systems with the means and variances that you list.
# Keys and defaults: rsflow list normal
base: normal

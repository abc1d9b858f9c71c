# Batch means and area together, with twice the degrees of freedom.
# Keys and defaults: rsflow list combined
base: combined

# The envelope procedure: a selection within delta, cheap where the means are widely spread.
# Keys and defaults: rsflow list envelope
base: envelope

# Bounds that hold at any time: within delta of the best whatever the means, on skewed outputs too.
# Keys and defaults: rsflow list anytime
base: anytime

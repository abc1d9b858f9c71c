# BIZ with each estimated variance guarded against its error: the fewest runs for unknown variances.
# Keys and defaults: rsflow list biz_guarded
base: biz_guarded

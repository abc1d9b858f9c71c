# Monotone decreasing means: each system is delta behind the one before.
# Keys and defaults: rsflow list mdm
base: mdm

# The flow line: share out service rates and buffers for the highest throughput.
# Keys and defaults: rsflow list flowline
base: flowline

# Waiting times in M/M/1 queues that differ in their service rate.
# Keys and defaults: rsflow list mm1
base: mm1

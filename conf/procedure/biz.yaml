# BIZ: sequential elimination by posterior probability, with a tight bound for any k.
# Keys and defaults: rsflow list biz
base: biz

# A procedure in YAML alone: rsflow plugins=[examples/kn_narrow.yaml] procedure=kn_narrow
base: kn
summary: KN with a longer, narrower triangle, which pays when most systems are far behind.
c: 2
n0: 10

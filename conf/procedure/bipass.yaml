# bi-PASS: on a fixed budget, drop the systems that fall below the survivors' average.
# Keys and defaults: rsflow list bipass
base: bipass

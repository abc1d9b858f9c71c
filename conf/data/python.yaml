# Your own Python function: data.simulate=FILE.py:NAME or MODULE:NAME.
# Keys and defaults: rsflow list python
base: python

"""The default search. `search` is its loop, over the `evidence`, a `region` of the space and a `process`."""

"""The default search. Its loop in `search` fits a `model` to the `evidence` in a `region` of the space."""

"""The dataset of a run, the data's own checks, and storage."""

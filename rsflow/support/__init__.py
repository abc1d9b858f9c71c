"""Helpers that know nothing of selection: files, typed parameters, progress bars, labels, users' code."""

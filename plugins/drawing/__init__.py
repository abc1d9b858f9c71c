"""The pictures that the analyzers share: a module for each kind of result, and their common parts."""

"""Fully sequential procedures that hold systems' running sums against each other: KN, Paulson's, and KT."""

"""Dieker and Kim's procedures, which eliminate when several running sums leave a sphere or an ellipse."""

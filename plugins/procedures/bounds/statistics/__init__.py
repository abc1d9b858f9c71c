"""The evidence of a question that names statistics. columns.py has a `Residuals` for each of them."""

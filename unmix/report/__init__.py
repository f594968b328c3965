"""Figures and the HTML page, drawn from written results."""

"""Whole recordings: analysing them and saving the results."""

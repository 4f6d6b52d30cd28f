"""Finding each QRS and labelling it."""

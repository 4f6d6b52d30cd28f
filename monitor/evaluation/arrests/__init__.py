"""Cardiac arrests spliced onto real patients. Shares no code with training, and so none of its mistakes."""

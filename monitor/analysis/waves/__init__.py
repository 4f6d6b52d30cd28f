"""The P, QRS and T waves of the average beat: their intervals and signs."""

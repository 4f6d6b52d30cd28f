"""Breaks every link from the board to the person at random, and checks that no alarm is lost."""

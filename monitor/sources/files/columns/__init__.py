"""From any table of numbers to one lead: which column it is, its rate, its gaps and its scale."""

"""`ecg-monitor report`: a whole recording as one page. Start with `page`."""

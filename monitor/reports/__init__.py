"""Pages and figures for people: the report on a recording, and the explanation of one moment."""

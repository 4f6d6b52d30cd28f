"""Ten-second ECGs in several leads, each labelled as a whole."""

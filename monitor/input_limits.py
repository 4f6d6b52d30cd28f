"""What the analysis accepts, for the readers of input to check against."""

from typing import Literal

Mains = Literal["auto", 50, 60]

MIN_INPUT_HZ = 50
MAX_INPUT_HZ = 4096
# A sound card's. A file above MAX_INPUT_HZ is thinned as it is read.
MAX_FILE_HZ = 48_000

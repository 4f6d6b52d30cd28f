"""The choices of mains frequency, for the readers of input and for the filters."""

from typing import Literal

Mains = Literal["auto", 50, 60]

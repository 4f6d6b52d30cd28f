"""Tables of numbers, as people's programs write them."""

"""From moves and readings to a place: the `tight` filter, and the paper's method beside it."""

"""Short-range outdoor radio coverage from a city's buildings, by ITU-R P.1411."""

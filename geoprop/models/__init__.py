"""The loss models of ITU-R P.1411-13, and those that it takes from other Recommendations."""

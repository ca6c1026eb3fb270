"""Measurements of a city and its paths. Knows nothing of radio or files."""

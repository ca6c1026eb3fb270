"""The map-based channel model of METIS D1.4, section 6."""

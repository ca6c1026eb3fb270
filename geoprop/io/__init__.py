"""Readers that end in a clean metric City, and writers."""

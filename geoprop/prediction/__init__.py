"""From path geometry to loss and power. Knows nothing of file formats."""

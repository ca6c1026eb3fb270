"""The calls and result objects that geoprop exports."""

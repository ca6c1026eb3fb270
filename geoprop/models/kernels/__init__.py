"""The equations as jitted scalar functions, shared by `geoprop.models` and the map engine.

Kernels check nothing. They return a finite loss in dB for a frequency above 1 MHz and any lengths of
0 or more, by holding a length at a small floor where an equation is singular.
"""

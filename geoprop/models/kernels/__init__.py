"""The equations as jitted functions of numbers, shared by `geoprop.models` and the map engine.

Kernels check nothing. They return a finite loss in dB for a frequency above 1 MHz and any lengths of
0 or more, by holding a length at a small floor where an equation is singular.

Those that maps use also run in lanes (`geoprop._lanes`), so they branch only on what all of a site's links
share, such as the frequency.
"""

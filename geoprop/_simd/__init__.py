"""How numba compiles `geoprop._lanes`: as LLVM vectors, which LLVM fits to whatever the processor has."""

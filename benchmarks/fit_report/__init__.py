"""How well an inflow model reproduces its record."""

"""Geometry: grids, domains, blocks, ellipsoids and the search for neighbours."""

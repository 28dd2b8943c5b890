"""Meshes, solids, connectivity and the geometric tolerances."""

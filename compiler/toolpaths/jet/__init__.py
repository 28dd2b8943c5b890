"""Dithered voxels and head passes for a jet machine. A PEL (print element) is its smallest addressable voxel."""

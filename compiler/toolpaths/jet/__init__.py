"""Dithered voxels and head passes for a jet machine."""

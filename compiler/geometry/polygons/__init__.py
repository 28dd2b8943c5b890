"""Plane regions: offsets, unions, medial axes and distance fields."""

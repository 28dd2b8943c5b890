"""Builds to the drawing: exact surfaces, sizes in the middle of their zones, stock and hole compensation."""

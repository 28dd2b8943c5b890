"""Spatial queries: distances, ray casts, sampling and interpolation."""

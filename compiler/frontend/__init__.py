"""Spec text to a checked Job. Reads no geometry, and imports nothing slow."""

"""Turns shapes and part files into repaired solids with faces."""

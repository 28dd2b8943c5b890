"""Turns the profiles of PrusaSlicer, OrcaSlicer and Bambu Studio into a machine and a material."""

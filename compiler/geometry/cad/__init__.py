"""Reads STEP and IGES files, through Open CASCADE."""

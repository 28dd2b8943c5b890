"""Compares two revisions of a solid: how it was moved, and what was done to it."""

"""Mesh repair: turns a file's triangles into a solid, and records what was wrong and what was changed."""

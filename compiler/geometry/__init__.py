"""Meshes, faces, sections and scan conversion, in millimetres. Knows nothing of specs."""

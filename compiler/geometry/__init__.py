"""Computational geometry in millimetres: meshes, faces, sections and scan conversion. Knows nothing of specs."""

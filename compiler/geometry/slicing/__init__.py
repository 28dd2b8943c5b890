"""Sections of a mesh, and their scan conversion to pixels."""

"""Binds face selectors and requirements to triangles."""

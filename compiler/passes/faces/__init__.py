"""Stage 2: face selectors and requirements are bound to triangles."""

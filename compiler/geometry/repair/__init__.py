"""From the triangles of a file to a solid, with an account of what was wrong and what was changed."""

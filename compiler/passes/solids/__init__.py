"""Stage 1: shapes and part files become repaired solids with faces."""

"""Stage 6: parts are packed on plates by their outlines."""

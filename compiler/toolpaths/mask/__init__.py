"""Layer images for a mask machine."""

"""What lies inside the walls of a layer: skins, sparse infill and bridges."""

"""Feature recognition: planes, cylinders, cones and spheres in a mesh."""

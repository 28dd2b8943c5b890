"""Making meshes: primitives, booleans, isosurfaces and struts."""

"""The build folder, replaced as a whole."""

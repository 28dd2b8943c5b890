"""Hand-off projects: sff's plates and settings, for another slicer to slice."""

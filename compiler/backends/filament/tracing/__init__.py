"""Makes, checks and times a build's toolpaths while planning, and keeps them for the writer."""

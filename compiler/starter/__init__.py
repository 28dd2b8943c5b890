"""`sff init`: a first spec from part files, folders, assemblies and slicers' projects."""

"""Computes what each layer holds, by process: scan paths, masks, voxels or extrusions."""

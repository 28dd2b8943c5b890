"""PNG voxel stacks and nozzle instructions."""

"""Running on the workers of a dask scheduler, which share no disk with the command."""

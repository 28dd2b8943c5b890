"""One module for each machine format."""

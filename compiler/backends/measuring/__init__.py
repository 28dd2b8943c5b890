"""What every format shares to have its requirements measured: the probe file, and the figures of `sff verify`."""

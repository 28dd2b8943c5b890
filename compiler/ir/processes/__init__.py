"""The settings of each process's machines and materials."""

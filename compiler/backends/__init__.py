"""Back ends: a writer and a verifier for each machine file format."""

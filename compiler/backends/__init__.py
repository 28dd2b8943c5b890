"""Stage 8: a writer and a verifier for each machine format."""

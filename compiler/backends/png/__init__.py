"""PNG encoders that work straight from runs."""

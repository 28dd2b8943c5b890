"""A plan as a lock file: building its decisions again, or keeping some of them and planning the rest."""

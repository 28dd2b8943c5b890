"""plan.json: how it is written, read and shown."""

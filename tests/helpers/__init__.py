"""What the tests share. Nothing here but `project` imports sff, so the rest can judge it."""

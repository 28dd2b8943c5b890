"""The documents that users keep and compare: plan.json, diffs and part descriptions."""

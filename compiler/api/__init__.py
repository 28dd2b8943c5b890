"""What `import sff` offers: each command as a function that returns what its `--json` prints.

A fault raises `SffError`. Warnings go to `warn`, by default Python's own. Whatever needs geometry is imported on use.
"""

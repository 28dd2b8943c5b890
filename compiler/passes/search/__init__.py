"""Stage 3: orientation, layers and process parameters. They are coupled, so they are searched together."""

"""The search for orientation, layers and process parameters, which are coupled and so chosen together."""

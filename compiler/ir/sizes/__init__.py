"""The limits of sizes: tolerance zones, and the standards that name them."""

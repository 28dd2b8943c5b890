"""Pure functions from a Job towards a Plan."""

"""What the search evaluates: posed parts, their arrangement on plates, and the objective."""

"""What could be won with every inflow known: the bound, and the best schedule."""

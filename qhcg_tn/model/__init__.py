"""Gates, local operators and the geometry of the brick wall. No tensor networks here."""

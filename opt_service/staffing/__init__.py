"""A problem as numbers: its centre, its unknowns and their limits, and what formulas say of it."""

"""Changes to a problem file that leave the rest of its text as it is."""

"""Tables of calls by interval: reading them, and putting them into a centre."""

"""From evidence to the Plan message, in figures and in words."""

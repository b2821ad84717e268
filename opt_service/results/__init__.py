"""This package turns the evidence on a plan into the Plan message, in figures and in notices."""

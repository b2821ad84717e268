"""This package describes a plan in words and tables, writes it to files, and reads such files back."""

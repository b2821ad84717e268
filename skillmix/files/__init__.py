"""This package reads problem files: from bytes to text, to a tree, and to a checked message."""

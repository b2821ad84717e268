"""This package changes values in a problem file, and leaves the rest of its text as it is."""

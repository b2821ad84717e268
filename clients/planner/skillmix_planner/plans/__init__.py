"""A plan in words and tables, and as files that go out and come back."""

"""Numbers and text from users, and the arithmetic that every package shares."""

"""The state, what moves it, and one scan as the filter takes it."""

"""A liquid whose species react at once, beside an ideal gas."""

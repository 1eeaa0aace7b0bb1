"""A fit as a value: its arguments in groups, checked once, and the form in which they are saved."""

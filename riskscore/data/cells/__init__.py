"""What a cell or a header means: numbers, levels, lists and codes for a missing value."""

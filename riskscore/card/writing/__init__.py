"""Cards that people write or change by hand."""

"""Stage 1 of every fit and audit: weight the untreated to stand for everyone."""

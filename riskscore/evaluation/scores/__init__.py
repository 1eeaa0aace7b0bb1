"""A score that already exists, applied to the records that it is judged on."""

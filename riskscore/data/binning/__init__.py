"""From columns to the candidate lines of a model."""

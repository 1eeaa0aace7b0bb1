"""From a table to a study: column types, labels, lines and binning."""

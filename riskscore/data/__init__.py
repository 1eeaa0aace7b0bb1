"""From a file or a frame to a study: reading, labels, lines, binning and encoding."""

"""The uncertainty set U over weights, and the oracle that finds its worst case."""

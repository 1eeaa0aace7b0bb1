"""A model in print: one layout, a renderer for each format, and SQL."""

"""The stages of a fit: Study → WeightedStudy → EncodedStudy → Problem → Solution → model.

`encoding` and `solving` serve both kinds of model. `cards` and `scores` choose the lines before
them, and build the model after. `run` owns the clock, threads, warnings and log of every caller.
"""

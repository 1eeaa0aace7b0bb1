"""The problem, and its statements as Pyomo models and as matrices."""

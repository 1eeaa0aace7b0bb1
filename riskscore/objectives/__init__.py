"""What a fit minimises. `contract` has the protocol."""

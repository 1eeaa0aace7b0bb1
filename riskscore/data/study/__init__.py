"""The records of a fit: who was treated, what happened, and what was recorded of them."""

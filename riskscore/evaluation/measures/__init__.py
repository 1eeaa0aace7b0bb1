"""How well predictions fit outcomes, with intervals and ranges under Γ."""

"""What a column holds: its kind in fitting, and the same form again in scoring."""

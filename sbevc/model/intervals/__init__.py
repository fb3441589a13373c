"""How each kind of model draws the refits from which its intervals come."""

"""Two variables in every cell of a grid. Start at request.py."""

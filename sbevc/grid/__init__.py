"""Two variables fitted in every cell of a grid, by the runner of `pairs`. Start at grid_request.py."""

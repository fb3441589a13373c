"""Every pair of a network's stations. Start at request.py."""

"""Every pair of a network's stations, fitted into a folder. Start reading at pairs_runner.py."""

"""The paper's case study: the two masses in 50 gravitational-wave mergers. Start at mass_model.py."""

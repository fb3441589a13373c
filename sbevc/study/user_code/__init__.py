"""Users' functions in a study: finding, loading and fingerprinting them."""

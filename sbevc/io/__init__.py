"""Users' tables in; fitted models in and out."""

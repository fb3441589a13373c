"""Folders of results, on disk or on S3: their files, their lock and their manifest."""

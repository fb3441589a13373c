"""Model files: `document` says what one holds, and `json_file` saves, loads and migrates it."""

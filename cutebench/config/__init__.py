"""YAML in, a validated Experiment out. Errors name the file, the line and the key."""

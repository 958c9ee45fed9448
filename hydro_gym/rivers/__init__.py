"""A river as validated data, its TOML file, and the shipped rivers."""

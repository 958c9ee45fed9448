"""What `record show` prints and draws."""

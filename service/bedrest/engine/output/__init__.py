"""What the engine tells subscribers."""

"""A device's stored data, one log for each kind, which takes it in any order."""

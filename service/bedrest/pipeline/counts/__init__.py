"""Epoch counts: summed into minutes, and classified by each method on counts."""

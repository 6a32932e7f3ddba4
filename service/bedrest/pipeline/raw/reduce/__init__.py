"""Puts raw packets in order, and reduces them to 5-second epochs."""

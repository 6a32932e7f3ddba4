"""Runs the pipelines of many devices against a store and a clock."""

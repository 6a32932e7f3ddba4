"""The broker that comes with the service, its users, and reading inputs from it."""

"""Translators from other systems' payloads to ordinary inputs."""

"""The MQTT client, and reading inputs through it."""

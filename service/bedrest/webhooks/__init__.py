"""Delivers the event log to HTTP receivers, by the Standard Webhooks specification."""

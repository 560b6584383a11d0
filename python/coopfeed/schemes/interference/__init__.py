"""Schemes for the interference channel."""

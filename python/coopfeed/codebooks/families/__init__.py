"""Codebooks that are trained, packed or standardised."""

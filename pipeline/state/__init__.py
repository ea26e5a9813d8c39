"""Saved state: what is saved under which key, and how an older format is brought up to date."""

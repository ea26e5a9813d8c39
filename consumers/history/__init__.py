"""Readers of what the topics already hold."""

"""Checks of the published figures: against the exchange's, and against a replay of the input topics."""

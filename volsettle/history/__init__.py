"""Answers from what was published: the records that stand, and an account's day."""

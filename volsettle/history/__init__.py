"""Reads what was published: the records that stand, and an account's day. `audit` and `explain` build on it."""

"""Checks that a cluster is ready for volsettle, and says how to fix what is not. It changes nothing."""

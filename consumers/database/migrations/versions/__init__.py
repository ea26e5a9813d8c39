"""One module for each version. Once released it never changes, so it imports nothing of volsettle's."""

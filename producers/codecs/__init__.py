"""Translations from a firm's own message formats to volsettle's."""

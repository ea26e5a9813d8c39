"""Turns the documents of a firm's feed into our messages, as its `[[bridge.feeds]]` tables say."""

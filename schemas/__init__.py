"""The types of messages, records and config tables. They check shape only, and not meaning."""

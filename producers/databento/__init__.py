"""Databento's binary encoding. The modules here need the extra `databento`; docs/files.md gives their sources."""

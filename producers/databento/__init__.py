"""Databento's binary encoding. The modules here need the extra `databento`; docs/guide/files.md gives their sources."""

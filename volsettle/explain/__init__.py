"""How a published record came about, step by step."""

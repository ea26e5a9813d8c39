"""What the futures and options markets showed, kept for conversion and settlement to read."""

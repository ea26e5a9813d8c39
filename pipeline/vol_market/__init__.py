"""The order book for options quoted in volatility (Rule 584)."""

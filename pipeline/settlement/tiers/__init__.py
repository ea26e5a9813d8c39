"""The ways of pricing one month. Each reads the market and reference data, and reports its own working."""

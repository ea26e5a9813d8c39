"""Which tiers each family of products uses, and in what order. Only this package reads those settings."""

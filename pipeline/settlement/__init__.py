"""Rule 813: settlement prices. `curve.py` says how a price is found, and `daily.py` when it is published."""

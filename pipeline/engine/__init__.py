"""The engine, which applies events in time order and returns records. Start with `product.py`."""

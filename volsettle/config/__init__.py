"""The config: the shipped products in `data/`, and a user's file laid over them."""

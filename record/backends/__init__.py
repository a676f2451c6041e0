"""Where a store's bytes are kept. `backend.py` is the interface, and `registry.py` lists them."""

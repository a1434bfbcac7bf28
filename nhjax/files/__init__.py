"""The reader: tables in, Data out. Only `read.py` and `to_data.py` import JAX."""

"""Inference for any likelihood. It knows a model only through `protocol.py`."""

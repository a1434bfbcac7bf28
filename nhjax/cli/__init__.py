"""The nhjax command."""

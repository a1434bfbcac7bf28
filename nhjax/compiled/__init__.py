"""Compiling pure functions, and keeping the compiled code."""

"""Test data and the stress that units were under."""

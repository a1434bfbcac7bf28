"""The ways in which people lay out a test. `catalogue.py` lists their readers."""

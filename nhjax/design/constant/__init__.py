"""Tests at constant stresses, whose information is linear in the units at each."""

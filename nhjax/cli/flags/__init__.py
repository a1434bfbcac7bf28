"""The commands' flags. Nothing here imports JAX, so help is immediate."""

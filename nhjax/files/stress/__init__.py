"""Tables of stress over time: steps, logs and cycles."""

"""What a report shows of a degradation model, in place of failure times."""

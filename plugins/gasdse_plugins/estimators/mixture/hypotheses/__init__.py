"""What may happen now and then, and the odds of each explanation."""

"""The most likely paths of a batch of transitions."""

"""A correction to the model of the atmosphere, from the decay of many objects."""

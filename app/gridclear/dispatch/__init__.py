"""Economic dispatch (SCED): the resources' programme with the network added as needed."""

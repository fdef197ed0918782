"""The DC network: topology, shift factors, contingencies and losses, in numpy and scipy alone."""

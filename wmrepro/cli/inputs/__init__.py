"""What the commands read: the network, the measurements and the points."""

"""LANs: the hose model of Duffield et al. (1999), carried on trees."""

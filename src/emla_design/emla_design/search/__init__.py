"""Searching the designs: the efficiency network, NSGA-II and the pick."""

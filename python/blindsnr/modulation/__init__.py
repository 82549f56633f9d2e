"""Constellations and their bit labels, and the ways in which a user may name a modulation."""

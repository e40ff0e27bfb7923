"""Simulated films, with their exact truth."""

"""The cloud of five-point ellipses, and what rays cast through it meet."""

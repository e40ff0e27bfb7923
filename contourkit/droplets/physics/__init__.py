"""From a track or a table of drops to the numbers that a laboratory publishes."""

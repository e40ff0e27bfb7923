"""Files in and out. Nothing here knows about fitting."""

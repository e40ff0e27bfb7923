"""Points, conics, ellipses and contours: arrays in, arrays out."""

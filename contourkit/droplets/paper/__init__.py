"""Section 6.1 of the paper, on scikit-image: its own way from a frame to edge points, and its scores."""

"""The adaptive method, which is ours and not the paper's. `method` is the way in, and takes these steps:

1. `search` draws circles and ellipses through neighbouring points, and ranks them by their `coverage`.
2. `subject` refits the leaders, and decides which thing among the points is the one to fit.
3. `selection` describes that thing as a circle, an ellipse and a free outline, and lets the evidence choose.
4. `uncertainty` says how well the result is known, and `diagnostics` why it may be wrong.

Every refit is of a `curve`, by `em`, in a `mixture` of inliers and clutter, under the user's `constraints`.
`small_sets` and points that were `traced` in order need no search, and begin at step 3.
"""

from contourkit.methods.adaptive.method import fit

__all__ = ["fit"]

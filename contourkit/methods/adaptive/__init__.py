"""The adaptive method, which is ours and not the paper's. `method` is the way in, and `findings` joins its steps:

1. `search` draws circles and ellipses through neighbouring points (`sampling`), and ranks them by salience: the
   share of their outline that has points on it (`cover`), weighted by size, roundness and sharpness.
2. `subject` refits the leaders by expectation–maximisation (`em`, `ascent`, `expectation`), among outliers that may
   form chains (`clutter`). The first that is more than chance is the subject. An `outline` is one of the `curves`,
   which are Fourier `series`.
3. `rungs` describes the subject as a circle, an ellipse and a free outline (`free`, `starts`), and the evidence
   (the log marginal likelihood) chooses.
4. `uncertainty` and `errorbars` say how well it is known, and `doubts` why it may be wrong (`rims`, `detours`).

`known` holds what the user knows beforehand, and `constraints` holds each step of a fit to it.

Three kinds of points need no search: a `few`, which are fitted in `lockstep` with other such sets; those that were
`traced` in order; and those of the next frame of a film, whose fit is `warm`.
"""

from contourkit.methods.adaptive.method import fit

__all__ = ["fit"]

"""From pixels to the outline of a drop, by its edges and with no threshold on grey levels.

This is not the paper's section 6.1, which is `droplets.stages`.

One frame goes through `edges`, `candidates`, `tracing`, `outlines` and `verdict`, in that order. `detection` joins the
first three and ranks the drops, and `crowd` does the same for very many.

In a film, `subject` chooses the drop, `following` goes from frame to frame, by `steady` where it can, and `sequence`
shares out the work. `drifting` follows a crowd.

A user's `hints` start from a rough outline instead: `trace` moves it to the edge, `support` closes it, `verify` tests
it against the pixels, and `link` carries it through the film.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

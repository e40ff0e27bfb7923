"""From pixels to the outline of a drop, by its edges. Thresholds on grey levels only ever suggest where to look.

This is not the paper's section 6.1, which is `droplets.paper`. A still, a film and a crowd take the same steps:

1. **Propose** rough outlines (`edges`, `propose`); or take the user's guess (`settings`), or the last frame's outline.
2. **Trace** each to the edge (`path`, `subpixel`). `trace` repeats this step and the next until the outline settles.
3. **Close** its `gaps`, by finding what touches or hides the drop at each (`support`, with `sides`, `accounts`, `tails`
   and `surfaces`; in a crowd, `overlaps`). `bridges` makes a rough outline of the result.
4. **Fit** an outline to the traced points (`outlines`).
5. **Verify** the outline against the pixels (`evidence`, `verify`).
6. **Link** the sightings of a drop from frame to frame (`link`).

`search` takes one frame through the first three, and `rank` says which traces are drops. `pipeline` takes one drop
through a film: `subject` chooses it, and `follow` tracks it. `crowd` finds and follows every drop in the frames.
`steps` has the public functions that run one step on one frame, and is a good place to start reading.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

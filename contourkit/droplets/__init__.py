"""Section 6: from frames to edges, outlines, measures and the physics of a burning drop."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

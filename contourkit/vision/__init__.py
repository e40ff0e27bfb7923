"""From pixels to the edge of a drop: signed edges, candidates, and a sub-pixel trace."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Data in, HoloViews overlay out. Every plot takes ``size=(width, height)`` in pixels, and a `title`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

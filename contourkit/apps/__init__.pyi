from .explorer import explore_fit as explore_fit

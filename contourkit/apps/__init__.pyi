from .explorer import explore_fit as explore_fit
from .frames import explore_frames as explore_frames

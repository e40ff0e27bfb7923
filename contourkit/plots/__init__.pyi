from .fitted import against_angle as against_angle
from .fitted import fits as fits
from .rays import ray as ray
from .style import color as color

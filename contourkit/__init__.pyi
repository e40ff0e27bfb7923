from . import apps as apps
from . import plots as plots
from . import study as study
from . import vision as vision
from .cloud.labelled import cast_rays as cast_rays
from .cloud.labelled import ray_density as ray_density
from .cloud.labelled import sample_ellipses as sample_ellipses
from .errors import FitError as FitError
from .errors import FitWarning as FitWarning
from .errors import InputError as InputError
from .geometry.contour import Contour as Contour
from .geometry.ellipse import Ellipse as Ellipse
from .io.points import read_points as read_points
from .methods.fitting import fit as fit
from .methods.result import Fit as Fit

__version__: str
from . import datasets as datasets
from . import droplets as droplets
from .droplets.burning import burning_rate as burning_rate
from .droplets.events import find_events as find_events
from .droplets.measuring import measure_frames as measure_frames
from .io.frames import open_frames as open_frames
from .io.results import load as load
from .io.results import save as save
from .methods.comparing import compare as compare
from .methods.several import find_ellipses as find_ellipses

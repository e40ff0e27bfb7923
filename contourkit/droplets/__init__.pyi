from .burning import BurningRate as BurningRate
from .edges import Stages as Stages
from .scoring import score_frames as score_frames
from .simulator import simulate_burn as simulate_burn
from .tracking import inspect_frame as inspect_frame

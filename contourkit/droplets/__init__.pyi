from .burning import BurningRate as BurningRate
from .scoring import score_frames as score_frames
from .simulator import simulate_burn as simulate_burn
from .stages import Stages as Stages
from .stages import inspect_frame as inspect_frame

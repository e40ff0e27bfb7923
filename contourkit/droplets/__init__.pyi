from .burning import BurningRate as BurningRate
from .linking import link_drops as link_drops
from .scoring import score_frames as score_frames
from .simulator import simulate_burn as simulate_burn
from .stages import Stages as Stages
from .stages import inspect_frame as inspect_frame
from .swarm_simulator import simulate_swarm as simulate_swarm
from .swarms import track_of as track_of

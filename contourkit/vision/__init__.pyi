from .steps import find_candidates as find_candidates
from .steps import find_edges as find_edges
from .steps import trace_edge as trace_edge
from .steps import verify_edge as verify_edge
from .trace import Trace as Trace

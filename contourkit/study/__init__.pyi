from .errors import mean_error as mean_error
from .photograph import coin_edges as coin_edges
from .scenes import Scene as Scene
from .scenes import ellipse_scene as ellipse_scene
from .scenes import lobed_scene as lobed_scene

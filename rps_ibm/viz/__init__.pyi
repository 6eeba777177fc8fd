from ._density import plot_density as plot_density
from ._domain import plot_domain as plot_domain
from ._invasions import plot_invasion_graph as plot_invasion_graph
from ._movie import MovieWriter as MovieWriter
from ._movie import save_movie as save_movie
from ._states import plot_snapshot as plot_snapshot
from ._states import plot_space_time as plot_space_time
from ._window import watch as watch

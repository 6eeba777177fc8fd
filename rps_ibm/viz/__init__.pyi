from ._density import plot_density as plot_density

"""One large lattice in the many-run kernel: it is cut into tiles, and each tile is a lane of one deck.

A step picks one pair of positions, and is made in every tile at once, each with a draw of its own. That sites
a whole number of tiles apart are picked together is an approximation, and the package's only one.

`cut` chooses the tiles, and `run` is the face to Python. `_kernel` is the loop over generations, which lists
steps for the circuit of `packed`. `_draws` gives each tile its draws, `_seams` serves the steps that reach
into the next tile, `_layout` moves states between cells and planes, and `correlation` measures the error.
"""

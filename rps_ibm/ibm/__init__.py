"""The individual-based model: `simulate`, and the compiled kernels behind it and behind sweeps.

``stream`` says which pair each step picks and what it draws, and ``rules`` what that does to the pair. The
kernel in ``single`` applies the steps to one run, and that in ``packed`` to 256 runs at once. Both give the
same runs as ``tests/ibm/specification.py``, which is the algorithm in plain Python and the place to start.

Three habits of the kernels are for speed. An index is cast to ``uint64``, which spares Numba's test for a
negative one. Kernels allocate nothing and count no references, so scratch arrays are handed in. And a
function is inlined with constant arguments, so that each common case gets a loop with no tests inside.
"""

"""Theories in densities: the mean field and the pair approximation (`ode`), and the PDE (`pde`)."""

"""The mean-field ODE and the reaction–diffusion PDE."""

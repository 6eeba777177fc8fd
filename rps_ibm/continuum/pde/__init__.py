"""The reaction–diffusion equations."""

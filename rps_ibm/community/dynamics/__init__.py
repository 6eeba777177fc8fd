"""The Lotka–Volterra equations: their equilibria, their trajectories and the stability of both."""

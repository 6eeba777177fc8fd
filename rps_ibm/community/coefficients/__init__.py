"""Competition coefficients from niches, from pairwise measures and from other population models."""

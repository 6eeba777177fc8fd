"""The mean field and the pair approximation."""

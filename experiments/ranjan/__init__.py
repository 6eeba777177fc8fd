"""Ranjan et al. (2024): outcomes of three-species competition"""

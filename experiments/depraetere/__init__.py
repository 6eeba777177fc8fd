"""Depraetere et al. (2018): winning probabilities"""

"""Saavedra et al. (2017): the structural approach"""

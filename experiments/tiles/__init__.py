"""Tiles, the one approximation"""

"""Reichenbach, Mobilia and Frey (2007): the mobility threshold"""

"""Vandermeer: intransitive loops and islands"""

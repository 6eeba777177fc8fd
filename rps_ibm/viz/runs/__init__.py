"""Pictures of one run or solution.

A state becomes a picture in three steps: `kept_states` takes it from a result, `painter` gives each site a
colour, and `_layouts` says which site each pixel shows. Plots, movies and the window all go that way.
"""

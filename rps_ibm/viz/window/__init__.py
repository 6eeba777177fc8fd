"""The live window: `window` opens it, `_view` and `_sliders` fill it, and `_live` is the run behind it."""

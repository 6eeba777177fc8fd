"""Movies: `_camera` turns states into frames, `_encoders` write those, and `movie` joins the two."""

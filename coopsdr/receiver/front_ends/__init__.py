"""One front end for each layout of a frame. It says which search finds it, and which samples are known."""

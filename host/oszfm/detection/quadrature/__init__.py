"""Two signals 90 degrees apart, on their way to signed motion. See docs/reference/quadrature.md.

`lissajous` finds the figure that they draw, with `ellipse` and `drift`. `fringes` puts their phase on a
carrier, whose rate and window `bandwidth` chooses. `paired` and `encoder` lead waveforms and logic this way.
This room may import any other of `detection`, and none of those imports it.
"""

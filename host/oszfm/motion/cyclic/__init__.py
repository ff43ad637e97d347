"""The optics' cyclic error: a term in the phase that repeats one, two and three times a fringe.

`model` says what a window makes of it, `strokes` finds the motion that shows it, `learning` fits it, `report`
tells of it, and `stage` is the step of `MotionStream`.
It may import the modules of `motion` that come before `stream`.
"""

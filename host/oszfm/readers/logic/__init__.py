"""Logic captures and logs of time stamps, which are edge lists by nature.

Of the other rooms of `readers` it may import `storage`, `timebase` and the lines of `text`.
"""

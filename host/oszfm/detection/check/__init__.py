"""The one check: does the answer explain the record?

`rebuild` makes the signal again from its measured phase and compares it with the samples. `rows` flags the
rows that explain too little, `elsewhere` tells of what is left at far other frequencies, and `choice` lets
the same measure choose among signals and detectors. This room may import `search` and `edges`, and
`choice` the detectors too.
"""

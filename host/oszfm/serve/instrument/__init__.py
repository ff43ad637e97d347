"""The state of a live measurement: readings, zeros, charts and records. It knows nothing of any network.

It may import `link`, `pipeline`, `motion`, `timing` and `output`.
"""

"""One board offered three ways: as a page, by SCPI, and as talk-only lines.

`instrument` holds what is measured, and the three ports only show and steer it. All of that runs in one
asyncio loop; only the board's stream and the curves have threads. It may import `link`, `pipeline`, `motion`,
`timing` and `output`.
"""

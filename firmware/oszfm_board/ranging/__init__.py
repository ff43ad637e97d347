"""From what was observed of each signal to the range that it is measured with. No hardware is touched.

    survey      a period, from edge times
    health      a channel's state, from its counts of edges and estimates
    planner     the next range of each timer channel, from the periods
    sampling    the same for the ADC, and the test for aliases
    budget      what a set of ranges costs the cores and USB
    ranges      the records that these fill in

It imports `oszfm_kernel`, `plan` and `edition`, and nothing else of ours. Periods are in eighths of a clock,
which is fine enough for 25 MHz, and loads are in thousandths.
"""

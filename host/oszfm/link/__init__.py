"""Talking to a board: ports, the REPL, frames, live streams, recordings, installing and verifying."""

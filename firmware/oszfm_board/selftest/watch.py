"""Streaming as for `oszfm stream`, while a timer disturbs the generator on cue and watches for stalls."""

import time

from machine import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PERIOD_MS = 3  # which does not divide the periods of the firmware's chores, and so meets them in time


class Watch:
    """`cues` are times in milliseconds, at each of which it steps to the period `after`, or else glitches."""

    def __init__(self, generator: "Any", cues: list[int], after: int) -> None:
        self.generator, self.cues, self.after = generator, cues, after
        self.measuring = False
        self.began = self.last = self.longest_us = self.done = 0

    def tick(self, _timer: object) -> None:
        self.generator.hold()
        if self.measuring:
            now = time.ticks_us()
            self.longest_us = max(self.longest_us, time.ticks_diff(now, self.last) - 1000 * PERIOD_MS)
            self.last = now
            if self.done < len(self.cues) and time.ticks_diff(now, self.began) > 1000 * self.cues[self.done]:
                self.done += 1
                self.generator.step(self.after) if self.after else self.generator.glitch()

    def stream(self, request: "Any", duration_ms: int, trace: bool) -> None:
        try:
            from oszfm_board import plan, stream

            measure = stream.Streamer.measure

            def watched(streamer: object, duration_ms: int) -> None:
                self.began = self.last = time.ticks_us()
                self.measuring = True
                measure(streamer, duration_ms)  # type: ignore[arg-type]
                self.measuring = False

            stream.Streamer.measure = watched  # type: ignore[method-assign, assignment]
            timer = Timer(period=PERIOD_MS, callback=self.tick)
            try:
                stream.run(plan.Request(*request), duration_ms, trace, True)
            finally:
                timer.deinit()
        finally:
            self.generator.stop()
        print("stall", self.longest_us)


def flood(family: str, duration_ms: int) -> None:
    """Send all that USB will take."""
    dots, sent = b"." * 1000, 0
    with __import__(f"oszfm_board.{family}.usb", None, None, ("*",)).Port() as port:
        began = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), began) < duration_ms:
            count = port.write(dots, 0, len(dots))
            sent += count or 0
            if not count:
                time.sleep_us(20)
    time.sleep_ms(10)  # for what is still queued
    print("", sent)

"""DMA channels, and a pair of them that keeps a ring filled from a state machine."""

from array import array

import rp2
import uctypes
from machine import mem32
from micropython import const

from oszfm_board.measuring.ring import Ring
from oszfm_board.rp2 import registers as reg
from oszfm_board.rp2.pio import Machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ENABLED = const(1)  # DMA_CH0_CTRL_TRIG_EN
_claims: "list[rp2.DMA]" = []  # kept until a soft reset, for one measurement after another


class Channel:
    """Our channel with this index. A soft reset does not stop it."""

    def __init__(self, index: int) -> None:
        while len(_claims) <= index:
            _claims.append(rp2.DMA())
        self.number: int = _claims[index].channel
        self.base = reg.DMA + reg.DMA_CH_SPACING * self.number
        self._source = self.base + reg.DMA_CH0_READ_ADDR
        self._control = self.base + reg.DMA_CH0_AL1_CTRL
        self._credits = self.base + reg.DMA_CH0_DBG_CTDREQ
        self.count = self.base + reg.DMA_CH0_TRANS_COUNT
        self._mode = 0

    def prepare(self, target: int, count: int, width: int, then: "Channel | None" = None) -> None:
        """To copy `count` values at each trigger. With a channel to trigger `then`, the target advances."""
        self.abort()
        mem32[self.base + reg.DMA_CH0_WRITE_ADDR] = target
        mem32[self.count] = count
        self._mode = (
            1 << reg.DMA_CH0_CTRL_TRIG_IRQ_QUIET
            | (then or self).number << reg.DMA_CH0_CTRL_TRIG_CHAIN_TO
            | bool(then) << reg.DMA_CH0_CTRL_TRIG_INCR_WRITE
            | (width >> 1) << reg.DMA_CH0_CTRL_TRIG_DATA_SIZE
            | 1 << reg.DMA_CH0_CTRL_TRIG_HIGH_PRIORITY
        )

    def read_from(self, source: int, request: int, old_active: "Callable[[bool], object]" = bool) -> int:
        """Go on from there, also midway. Gives the transfers that were left.

        An old source must stop first, or the next channel's trigger could be lost. From then on edges are
        missed, so all is looked up before, and there is no jump at which MicroPython could turn to USB.
        """
        control = self._mode | request << reg.DMA_CH0_CTRL_TRIG_TREQ_SEL
        control_at, source_at, credits_at = self._control, self._source, self._credits
        memory, left_at, enabled = mem32, self.count, control | _ENABLED
        old_active(False)
        memory[control_at] = control
        left = memory[left_at]
        memory[source_at] = source
        memory[credits_at] = 0  # ask the new source how much it holds
        memory[control_at] = enabled
        return left

    def trigger(self) -> None:
        mem32[self.base + reg.DMA_CH0_CTRL_TRIG] = mem32[self._control]

    def disable(self) -> None:
        """It also leaves the chain: by erratum E5, an abort could trigger the next channel."""
        mem32[self._control] = self.number << reg.DMA_CH0_CTRL_TRIG_CHAIN_TO

    def abort(self) -> None:
        self.disable()
        mem32[reg.DMA + reg.DMA_CHAN_ABORT] = 1 << self.number
        while mem32[reg.DMA + reg.DMA_CHAN_ABORT] >> self.number & 1:
            pass


class Stream:
    """One channel fills the ring, and another then sends it back to the start.

    A channel can wrap by itself, but only in a ring of at most 32 kB that is aligned to its size.
    """

    def __init__(self, buffer: memoryview, width: int, index: int) -> None:
        self._filler, self._rewinder = Channel(2 * index), Channel(2 * index + 1)
        self._address = array("I", (uctypes.addressof(buffer),))
        self.ring = Ring(buffer, width, self._filler.count)

    def start(self, machine: Machine) -> None:
        ring, filler, rewinder = self.ring, self._filler, self._rewinder
        self.stop()
        ring.seek(0)
        rewinder.prepare(filler.base + reg.DMA_CH0_AL2_WRITE_ADDR_TRIG, 1, 4)
        rewinder.read_from(uctypes.addressof(self._address), reg.TREQ_PERMANENT)
        filler.prepare(self._address[0], ring.size, ring.width, rewinder)
        self.follow(machine)
        filler.trigger()

    def pause(self) -> None:
        """Its machine must have stopped, or the rewinder's trigger could be lost."""
        self._filler.disable()

    def follow(self, machine: Machine) -> None:
        """Go on from where the ring has got to."""
        self._filler.read_from(machine.output, machine.request)

    def hand_over(self, old: Machine, new: Machine) -> int:
        """Stop one running machine and follow another. Gives the slot at which that happened."""
        return -self._filler.read_from(new.output, new.request, old.sm.active) % self.ring.size

    def stop(self) -> None:
        self._rewinder.disable()
        self._filler.abort()
        self._rewinder.abort()

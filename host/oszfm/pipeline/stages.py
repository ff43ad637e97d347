"""The stages in order: time base, motion, gate."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oszfm.arrays import Floats
from oszfm.errors import OszfmError
from oszfm.motion import Measurement, MotionStream, measure, with_paper_uncertainty
from oszfm.pipeline.batches import Batch, Piece
from oszfm.pipeline.setup import Setup
from oszfm.series import Series
from oszfm.timing.pps import NO_PULSES, Discipline
from oszfm.timing.standard import FrequencyStandard

if TYPE_CHECKING:
    from oszfm.pipeline.gate import Gate


class Pipeline:
    """Takes pieces and gives batches, in constant memory unless the method looks ahead.

    `names` has one for each axis. `carriers_hz` are what pairs in quadrature were shifted onto, by name.
    A channel that lags another by `max_lag_s` counts as silent.
    """

    def __init__(
        self,
        setup: Setup,
        names: Sequence[str | None],
        carriers_hz: Mapping[str, float] | None = None,
        max_lag_s: float = math.inf,
    ) -> None:
        self._setup, self._max_lag_s = setup, max_lag_s
        self._axes: list[dict[str, Any]] = [
            {"channel": name, "carrier_hz": (carriers_hz or {}).get(name or "", 0.0)} for name in names
        ]
        self.standard = FrequencyStandard(setup.timebase_hz, max_lag_s) if setup.timebase_hz else None
        self._discipline = Discipline(self.standard) if setup.has_time_base else None
        self._gates = [self.new_gate(setup.gate_s) for _ in names if setup.gate_s]
        self._motions: list[MotionStream] = []
        self._held: list[Piece] = []
        self._last: Piece | None = None

    def run(self, pieces: Iterable[Piece]) -> Iterator[Batch]:
        """If the pieces break off with an error, the rows that were under way still come out before it."""
        failure = None
        try:
            for piece in pieces:
                yield from self.push(piece)
        except OszfmError as error:
            failure = error
        if self._last and not (failure and self._setup.looks_ahead):
            yield from self.push(_emptied(self._last), final=True)
        if failure:
            raise failure

    def settings(self) -> dict[str, Any]:
        """The figures of the time base so far."""
        if not self._discipline:
            return {}
        return {"pps" if self._setup.pps else "timebase": self._discipline.time_base.report()}

    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for gate in self._gates for note in gate.notes()))

    def check(self) -> None:
        """After the last batch: raises if the time base that was asked for never came."""
        if self._setup.pps and not self.settings()["pps"]["pulses"]:
            raise OszfmError(NO_PULSES)

    def push(self, piece: Piece, final: bool = False) -> list[Batch]:
        """The batch that this piece completes; none while a method looks ahead."""
        self._last = piece
        piece = self._on_time_base(piece, final)
        if not self._setup.looks_ahead:
            windows = self._measure(piece, final)
        else:
            self._held.append(piece)
            if not final:
                return []
            piece, windows = self._measure_whole(Piece.concatenate(self._held))
        if not self._gates:
            return [Batch(rows := list(map(self.scaled, windows)), rows, piece)]
        rows = [
            gate.push(each, self.settled_s(piece)) for gate, each in zip(self._gates, windows, strict=True)
        ]
        if final:
            rows = [
                Measurement.concatenate([each, gate.finish()])
                for gate, each in zip(self._gates, rows, strict=True)
            ]
        return [Batch(windows, list(map(self.scaled, rows)), piece)]

    def new_gate(self, gate_s: float) -> "Gate":
        from oszfm.pipeline.gate import Gate

        doubt = self.standard.u_over if self.standard else self._u_pulses if self._setup.pps else None
        return Gate(gate_s, self._setup.optics.metres_per_cycle, doubt)

    def scaled(self, rows: Measurement) -> Measurement:
        scale, unit = self._setup.scale, self._setup.unit
        if scale is None and unit is None:
            return rows
        return replace(rows, value=(scale or 1) * rows.frequency_hz, unit=unit or "")

    def settled_s(self, piece: Piece) -> float:
        """The time before which a live board has no more windows to give. Two stages may each hold some."""
        if piece.now_s is None:
            return -math.inf
        known_s = self.true_s(max(self._discipline.time_base.known_s, 0)) if self._discipline else math.inf
        return min(piece.now_s, known_s) - 2 * self._max_lag_s

    def true_s(self, board_s: float) -> float:
        if not self._discipline:
            return board_s
        return board_s + float(self._discipline.time_base.at(np.array([board_s]))[0][0])

    def _u_pulses(self, time_s: Floats, span_s: Floats) -> Floats:
        assert self._discipline
        at = self._discipline.time_base.at
        points_s = time_s - at(time_s)[0] + np.linspace(-0.5, 0.5, 9)[:, None] * span_s
        return np.stack((0 * time_s, at(points_s)[1].mean(axis=0)))

    def _on_time_base(self, piece: Piece, final: bool) -> Piece:
        if not self._discipline:
            return piece
        ticks = piece.references[0] if piece.references else piece.pulses
        assert ticks is not None
        beats, lengths = [series for axis in piece.axes for series in axis], len(piece.axes[0])
        beats, stamps = self._discipline.push(beats, ticks, piece.stamps, final=final)
        axes = [beats[first : first + lengths] for first in range(0, len(beats), lengths)]
        return Piece(axes, None, stamps, now_s=piece.now_s and self.true_s(piece.now_s))

    def _measure(self, piece: Piece, final: bool) -> list[Measurement]:
        reference = piece.references[0] if piece.references else None
        self._motions = self._motions or [
            MotionStream(self._setup.optics, reference is not None, max_lag_s=self._max_lag_s, **axis)
            for axis in self._axes
        ]
        pairs = list(zip(self._motions, piece.axes, strict=True))
        if not final:
            return [motion.push(beats[0], reference) for motion, beats in pairs]
        return [
            Measurement.concatenate([motion.push(beats[0], reference), motion.finish()])
            for motion, beats in pairs
        ]

    def _measure_whole(self, whole: Piece) -> tuple[Piece, list[Measurement]]:
        optics = self._setup.optics
        if self._setup.adaptive:
            from oszfm.motion.adaptive import adaptive

            pairs = zip(whole.axes, self._axes, strict=True)
            return whole, [adaptive(beats, whole.references, optics, **axis) for beats, axis in pairs]
        axes = [[beats[0].with_paper_uncertainty()] for beats in whole.axes]
        reference = whole.references[0].with_paper_uncertainty() if whole.references else None
        return replace(whole, axes=axes, references=None if reference is None else [reference]), [
            with_paper_uncertainty(measure(beats[0], reference, optics, **axis), optics)
            for beats, axis in zip(axes, self._axes, strict=True)
        ]


def _emptied(piece: Piece) -> Piece:
    def none(lengths: list[Series]) -> list[Series]:
        return [series[:0] for series in lengths]

    return Piece(
        list(map(none, piece.axes)),
        piece.references and none(piece.references),
        [replace(stamps[:0], lost=0) for stamps in piece.stamps],
        None if piece.pulses is None else replace(piece.pulses[:0], lost=0),
    )

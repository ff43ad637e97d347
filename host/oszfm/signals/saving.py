"""Writes a recording in the format that a file's suffix names, and its true motion beside it."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.output.files import PathLike, check_outputs, replacing
from oszfm.signals.scenes import Impact
from oszfm.signals.waveforms import Recording

Blocks = Iterable[NDArray[Any]]

CHANNELS = ("beat", "reference")
TRUTH_STEP = 100  # samples to a row of the true motion
MOST_IN_MEMORY = 200_000_000  # samples of a channel, for the formats that are written whole


def save(
    recording: Recording, path: PathLike, progress: Callable[[int, int], None] = lambda done, total: None
) -> Path:
    """Write both files, and return the path of the true motion."""
    path = Path(path)
    write = WRITERS.get(path.suffix.lower())
    if write is None:
        raise OszfmError(f"cannot tell the format of {str(path)!r}; end its name in {', '.join(WRITERS)}")
    truth_path = path.with_suffix(".truth.csv")
    check_outputs((path, truth_path))

    def blocks() -> Blocks:
        done = 0
        for block in recording.blocks():
            yield block
            progress(done := done + len(block), recording.length)

    with replacing(truth_path) as truth_draft, replacing(path) as draft:
        write(draft, recording, blocks())
        _write_truth(truth_draft, recording)
    return truth_path


def _write_truth(path: Path, recording: Recording) -> None:
    scene, rows = recording.scene, range(0, recording.length + TRUTH_STEP, TRUTH_STEP)
    with open(path, "w", encoding="ascii") as file:
        for first in range(0, len(rows), 1 << 14):
            truth = scene.truth(np.array(rows[first : first + (1 << 14)]) / recording.rate_hz)
            if isinstance(scene, Impact):
                truth["force_n"] = scene.mass_kg * truth["acceleration_m_s2"]
            file.write("" if first else ",".join(truth) + "\n")
            file.write(_lines(np.column_stack(list(truth.values())), ",".join(["%.13g"] * len(truth))))


def _lines(table: NDArray[Any], line: str) -> str:
    return (line + "\n") * len(table) % tuple(table.ravel().tolist())


def _timed(recording: Recording, blocks: Blocks) -> Iterable[tuple[NDArray[np.float64], NDArray[Any]]]:
    first = 0
    for block in blocks:
        yield np.arange(first, first + len(block)) / recording.rate_hz, block
        first += len(block)


def _write_text(path: Path, recording: Recording, blocks: Blocks) -> None:
    separator = "," if path.suffix.lower() == ".csv" else "\t"
    with open(path, "w", encoding="ascii") as file:
        file.write(separator.join(("time_s", *CHANNELS)) + "\n")
        for time_s, block in _timed(recording, blocks):
            file.write(_lines(np.column_stack((time_s, block)), separator.join(("%.13g", "%.7g", "%.7g"))))


def _write_npy(path: Path, recording: Recording, blocks: Blocks) -> None:
    """Named fields, for the format has no other place for the sample rate."""
    dtype = np.dtype([("time_s", np.float64), *((name, recording.dtype) for name in CHANNELS)])
    header = {"descr": dtype.descr, "fortran_order": False, "shape": (recording.length,)}
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for time_s, block in _timed(recording, blocks):
            file.write(np.rec.fromarrays([time_s, *block.T], dtype).tobytes())


def _variables(recording: Recording, blocks: Blocks) -> dict[str, Any]:
    if recording.length > MOST_IN_MEMORY:
        raise OszfmError("so long a record does not fit in memory; save it as .wav, .tdms or .npy")
    channels = np.concatenate([block.T for block in blocks], axis=1)
    return {**dict(zip(CHANNELS, channels, strict=True)), "rate_hz": recording.rate_hz}


def _write_npz(path: Path, recording: Recording, blocks: Blocks) -> None:
    with open(path, "wb") as file:
        np.savez(file, **_variables(recording, blocks))


def _write_mat(path: Path, recording: Recording, blocks: Blocks) -> None:
    from scipy.io import savemat

    with open(path, "wb") as file:
        savemat(file, _variables(recording, blocks), oned_as="column")


def _write_tdms(path: Path, recording: Recording, blocks: Blocks) -> None:
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_increment": 1 / recording.rate_hz, "wf_start_offset": 0.0}
    with open(path, "wb") as file, TdmsWriter(file) as writer:
        for block in blocks:
            channels = zip(CHANNELS, np.ascontiguousarray(block.T), strict=True)
            writer.write_segment([ChannelObject("simulated", *channel, timing) for channel in channels])


def _write_wav(path: Path, recording: Recording, blocks: Blocks) -> None:
    try:
        import soundfile
    except (ImportError, OSError) as error:  # the latter where its wheel does not carry the library
        raise OszfmError(
            "writing a WAV file needs soundfile and libsndfile; pip install soundfile, or save as .npz"
        ) from error

    if recording.rate_hz != math.floor(recording.rate_hz) or recording.rate_hz >= 2**31:
        raise OszfmError("a WAV file's rate is a whole number below 2.1e9; round --rate, or save as .npz")
    size = recording.dtype.itemsize
    container = "WAV" if 2 * size * recording.length < 4e9 else "RF64"
    subtype = {1: "PCM_U8", 2: "PCM_16", 4: "FLOAT"}[size]
    try:
        with soundfile.SoundFile(path, "w", int(recording.rate_hz), 2, subtype, format=container) as sound:
            for block in blocks:
                sound.write(block.astype(np.int16) << 8 if size == 1 else block)
    except soundfile.LibsndfileError as error:
        raise OSError(error.error_string.rstrip(".")) from None


WRITERS = {
    ".wav": _write_wav,
    ".npz": _write_npz,
    ".npy": _write_npy,
    ".mat": _write_mat,
    ".tdms": _write_tdms,
    ".csv": _write_text,
    ".tsv": _write_text,
    ".txt": _write_text,
}

"""WAV in all its forms, and the other lossless sound formats of libsndfile."""

import re
import threading
from functools import partial
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_channels
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import CHUNK, Column
from oszfm.readers.timebase.entries import Stated, sample_entries
from oszfm.readers.timebase.roles import Series

# libsndfile aligns integers at the top of the type asked for: that type, the shift back, the file's type.
_NUMBER_TYPES = {
    "PCM_U8": ("int16", 8, "int8"),
    "PCM_S8": ("int16", 8, "int8"),
    "PCM_16": ("int16", 0, "int16"),
    "PCM_24": ("int32", 8, "int32"),
    "PCM_32": ("int32", 0, "int32"),
    "DOUBLE": ("float64", 0, "float64"),
}
_DECODED = ("float32", 0, "float32")
_LONGEST_HEADER = 1024
_OPEN_ENDED = (0x7FFFFFFF, 0xFFFFFFFF)
"""Sizes that a recorder states when it cannot go back to write the true one."""
_STATED_SIZE = re.compile(r"^\s*(?:data|SSND|Riff size|riff) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


def read_audio(job: Job) -> Contents:
    if job.edges:
        raise OszfmError("a sound file holds samples, not edge times; leave out --edges")
    with decoding("sound file"):
        try:
            sound = job.cleanup.enter_context(soundfile.SoundFile(job.file))
        except soundfile.LibsndfileError as error:
            if "unimplemented" in error.error_string:
                raise OszfmError(
                    "the samples' encoding is not supported; save as PCM or float WAV"
                ) from error
            raise
    if not sound.frames and job.size > _LONGEST_HEADER:
        raise OszfmError(
            "the header counts no samples, as when a recording is not closed; repair it in a sound editor"
        )
    if not sound.frames:
        raise OszfmError("the sound file is empty after its header; record or copy it again")
    check_channels(sound.channels)
    for stated, actual in _STATED_SIZE.findall(sound.extra_info)[:1]:
        if int(stated) > int(actual) and int(stated) not in _OPEN_ENDED:
            job.note(f"the file is truncated: it has {actual} of the {stated} bytes that its header states")
    asked, shift, own = _NUMBER_TYPES.get(sound.subtype, _DECODED)
    lock = threading.Lock()

    def fetch(index: int, start: int, stop: int) -> NDArray[Any]:
        samples = np.empty(stop - start, own)
        with lock, decoding("sound file"):
            sound.seek(start)
            frames = CHUNK // sound.channels
            for first in range(0, len(samples), frames):
                part = samples[first : first + frames]
                block = sound.read(len(part), asked, always_2d=True)[:, index]
                if len(block) < len(part):
                    raise EOFError("the samples end early")
                part[:] = block >> shift if shift else block
        return samples

    if sound.seekable():
        columns = [Column(sound.frames, partial(fetch, index)) for index in range(sound.channels)]
    else:
        columns = _decode_whole(job, sound)
    signals = [Series(str(number), column) for number, column in enumerate(columns, 1)]
    entries = sample_entries(job, None, signals, Stated(float(sound.samplerate)))
    return Contents(f"{sound.format} {sound.subtype}", entries)


def _decode_whole(job: Job, sound: soundfile.SoundFile) -> list[Column]:
    """Some codecs can only be read from start to end."""
    spools = [job.spool(np.float32) for _ in range(sound.channels)]
    with decoding("sound file"):
        while len(block := sound.read(CHUNK, "float32", always_2d=True)):
            for spool, samples in zip(spools, block.T, strict=True):
                spool.append(samples)
            job.progress(len(spools[0]), sound.frames)
    return [spool.column() for spool in spools]

"""WAV in all its forms, and the other lossless sound formats of libsndfile."""

import re
import threading
from functools import partial
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.channels import Waveform
from oszfm.readers.columns import CHUNK, Column
from oszfm.readers.faults import decoding
from oszfm.readers.job import Contents, Entry, Job
from oszfm.readers.limits import check_channels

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
_SHORT_DATA = re.compile(r"^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)", re.MULTILINE)


def read_audio(job: Job) -> Contents:
    if job.edges:
        raise OszfmError("a sound file holds samples, not edge times; leave out --edges")
    with decoding("sound file"):
        sound = job.cleanup.enter_context(soundfile.SoundFile(job.file))
    if not sound.frames:
        raise OszfmError("the sound file is empty after its header; record or copy it again")
    check_channels(sound.channels)
    if short := _SHORT_DATA.search(sound.extra_info):
        job.note(f"the file is truncated: it has {short[2]} of the {short[1]} bytes that its header states")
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

    def channel(index: int) -> Waveform:
        column = Column(sound.frames, partial(fetch, index))
        return Waveform(str(index + 1), column.length, column.read, job.rate(float(sound.samplerate)))

    entries: list[Entry] = [(str(index + 1), partial(channel, index)) for index in range(sound.channels)]
    return Contents(f"{sound.format} {sound.subtype}", entries)

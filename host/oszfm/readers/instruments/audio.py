"""WAV in all its forms, and the other lossless sound formats of libsndfile."""

import io
import re
import threading
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from oszfm.errors import OszfmError
from oszfm.readers.job import Contents, Job
from oszfm.readers.limits import check_channels
from oszfm.readers.refusals import decoding
from oszfm.readers.storage.columns import CHUNK, Column
from oszfm.readers.timebase.even_samples import sample_entries
from oszfm.readers.timebase.evidence import Claim, Evidence, Table, Trace

try:
    import soundfile
except OSError as error:  # where its wheel does not carry the library
    raise OszfmError("sound files need the system's libsndfile; install it, as apt's libsndfile1") from error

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
_SAMPLE_BYTES = {"PCM_U8": 1, "PCM_S8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_SAMPLE_BYTES |= {"FLOAT": 4, "DOUBLE": 8}
_UNKNOWN_LENGTH = 2**63 - 1
_KNOWN_CHUNK = re.compile(rb"LIST|list|junk|levl|bext|ID3|TAG")
_LONGEST_HEADER = 1024
_OPEN_ENDED = (0x7FFFFFFF, 0xFFFFFFFF)
"""Sizes that a recorder states when it cannot go back to write the true one."""
_STATED_SIZE = re.compile(r"^\s*(?:data|SSND|Riff size|riff) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


def read_audio(job: Job) -> Contents:
    if job.edges:
        raise OszfmError("a sound file holds samples, not edge times; leave out --edges")
    sound = _open(job)
    format_name, rate = f"{sound.format} {sound.subtype}", Claim("sample rate", sound.samplerate, "Hz")
    if sound.frames != _UNKNOWN_LENGTH:
        sound = _beyond_header(job, sound)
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
    signals = [Trace(str(number), column) for number, column in enumerate(columns, 1)]
    return Contents(
        format_name, sample_entries(job, [Table(None, signals, Evidence((rate,), digitised=True))])
    )


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """libsndfile cannot seek in a FLAC stream of unknown length, though it says that it can."""
        return bool(super().seekable() and self.frames != _UNKNOWN_LENGTH)


class _Stretch(io.RawIOBase):
    """A part of a file, as a file of its own."""

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file, self._start, self._size = file, start, size
        file.seek(start)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(self._start + offset + (0, self.tell(), self._size)[whence]) - self._start

    def tell(self) -> int:
        return self._file.tell() - self._start

    def readinto(self, buffer: Any) -> int:
        return int(self._file.readinto(buffer))  # type: ignore[attr-defined]


def _open(job: Job) -> soundfile.SoundFile:
    with decoding("sound file"):
        try:
            return job.cleanup.enter_context(_Sound(job.file))
        except soundfile.LibsndfileError as error:
            if "unimplemented" in error.error_string:
                raise OszfmError(
                    "the samples' encoding is not supported; save as PCM or float WAV"
                ) from error
            raise


def _beyond_header(job: Job, sound: soundfile.SoundFile) -> soundfile.SoundFile:
    """Return all samples, also if the recorder stopped before it wrote their number, or that passed 4 GiB."""
    if sound.subtype not in _SAMPLE_BYTES or sound.format == "FLAC":
        stated = re.search(r"^data : (\d+)$", sound.extra_info, re.MULTILINE)
        if stated and job.size > int(stated[1]) + _LONGEST_HEADER:
            job.note(f"the header counts only {stated[1]} of the file's {job.size} bytes as samples")
        return sound
    frame = sound.channels * _SAMPLE_BYTES[sound.subtype]
    with decoding("sound file"):
        sound.seek(0)
    start = job.file.tell()
    stated_end = start + sound.frames * frame
    ends = range(stated_end, job.size + 1, 1 << 32)  # the header's count has 32 bits
    end = next((end for end in ends if _samples_end_at(job, end, frame)), job.size)
    job.file.seek(start)
    if end == stated_end or not ends:
        return sound
    job.note(
        f"the header counts {sound.frames} samples, but {(end - start) // frame} follow it; all are read"
    )
    big = sound.endian == "BIG" or (sound.format == "AIFF" and sound.endian != "LITTLE")
    layout = sound.samplerate, sound.channels, sound.subtype, "BIG" if big else "LITTLE", "RAW"
    with decoding("sound file"):
        return job.cleanup.enter_context(_Sound(_Stretch(job.file, start, end - start), "r", *layout))


def _samples_end_at(job: Job, end: int, frame: int) -> bool:
    """Tell whether nothing but padding, a tag or another chunk comes next."""
    job.file.seek(end)
    after = job.file.read(32)
    if len(after) < frame + 8 and end + len(after) == job.size:
        return True
    chunk = re.match(rb"\0{0,7}([\w ]{4})(.{4})", after, re.DOTALL)
    if not chunk:
        return after.lstrip(b"\0").startswith((b"ID3", b"TAG"))
    size = min(int.from_bytes(chunk[2], "little"), int.from_bytes(chunk[2], "big"))
    return size <= job.size - end or bool(_KNOWN_CHUNK.match(chunk[1]))


def _decode_whole(job: Job, sound: soundfile.SoundFile) -> list[Column]:
    """Some codecs can only be read from start to end."""
    asked, shift, own = _NUMBER_TYPES.get(sound.subtype, _DECODED)
    spools = [job.spool(own) for _ in range(sound.channels)]
    with decoding("sound file"):
        while len(block := sound.read(CHUNK, asked, always_2d=True)):
            for spool, samples in zip(spools, block.T, strict=True):
                spool.append(samples >> shift if shift else samples)
            job.progress(job.file.tell(), job.size)
    return [spool.column() for spool in spools]

"""Opens a recording by its content, from a file or a pipe, as blocks of frames with all their channels."""

import io
import logging
import os
import re
import shlex
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import soundfile

from segdp.errors import InputError
from segdp.formats import wav

_BLOCK_SAMPLES = 1 << 17
_UNKNOWN_LENGTH = 1 << 62
_MAX_OGG_PAGE = 1 << 16
_OTHER_CONTAINERS = (b"fLaC", b"OggS", b"NIST", b"FORM", b"RIFX", b"ID3")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class AudioSource:
    """An open recording. ``blocks(start)`` yields float32 arrays (n, n_channels) from that sample on."""

    name: str
    sample_rate: int
    n_channels: int
    n_samples: int | None  # None where only reading to the end would tell
    blocks: Callable[[int], Iterator[np.ndarray]]


class _SoundFile(soundfile.SoundFile):
    # soundfile seeks after each read of a seekable file, which restarts the MP3 decoder with a click.
    def seekable(self) -> bool:
        return False


@contextmanager
def open_audio(path: str | os.PathLike[str], raw_rate: int | None = None) -> Iterator[AudioSource]:
    """Open a file, a pipe, or standard input for "-". Data with no header is 16-bit PCM at `raw_rate`."""
    name = "standard input" if path == "-" else os.fspath(path)
    with ExitStack() as stack:
        try:
            if path == "-":
                yield _open_stream(cast(io.BufferedIOBase, sys.stdin.buffer), name, raw_rate)
                return
            if "\0" in name:
                raise InputError(f"{name!r} is not a file name; check the path")
            file = stack.enter_context(open(path, "rb"))
            if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                yield _open_file(file, name, raw_rate, stack)
            else:
                yield _open_stream(file, name, raw_rate)
        except OSError as error:
            raise InputError(f"{name}: cannot be read ({error.strerror}); check the path") from None
        except soundfile.LibsndfileError as error:
            cause = " ".join(error.error_string.split()).removeprefix("Error : ").rstrip(".")
            raise InputError(
                f"{name}: is not readable audio ({cause or 'damaged data'}); "
                "give an intact WAV, SPHERE, FLAC, Ogg or MP3 file"
            ) from None


def _open_file(file: io.BufferedReader, name: str, raw_rate: int | None, stack: ExitStack) -> AudioSource:
    size = os.fstat(file.fileno()).st_size
    head = file.read(1024)
    if not head:
        raise InputError(f"{name}: the file is empty; record or copy it again")
    _refuse_unsupported(head, name)
    if wav.is_wav(head):
        file.seek(12)
        header = wav.read_header(file, name)
        start = file.tell()
        if header.n_bytes and header.n_bytes > size - start:
            raise _truncated(name, size - start, header.n_bytes, "bytes of audio")
        # In RF64 the placeholder is the rule, and libsndfile finds the true length in another chunk.
        if not header.n_bytes and header.subtype and head.startswith(b"RIFF"):
            file.seek(start)
            return _pcm_source(file, name, header)
    elif head.startswith(b"OggS") and not _ends_on_a_page(file, size):
        raise InputError(f"{name}: is truncated inside an Ogg page; copy it again")
    elif raw_rate is not None and not head.startswith(_OTHER_CONTAINERS):
        file.seek(0)
        return _open_stream(file, name, raw_rate)

    # Given a name that ends in .raw, soundfile would not look at the content.
    handle: Any = name if os.name == "nt" else os.fsencode(name)
    if name.lower().endswith(".raw"):
        handle = os.open(name, os.O_RDONLY)
    sound = stack.enter_context(_SoundFile(handle))
    count = re.search(rb"\nsample_count -i (\d+)", head) if sound.format == "NIST" else None
    # Some writers count the samples of all channels together.
    if count and sound.frames < int(count[1]) != sound.frames * sound.channels:
        raise _truncated(name, sound.frames, int(count[1]), "samples")
    n_samples = sound.frames if sound.frames < _UNKNOWN_LENGTH else None
    return AudioSource(
        name, sound.samplerate, sound.channels, n_samples, lambda start: _sound_blocks(sound, name, start)
    )


def _refuse_unsupported(head: bytes, name: str) -> None:
    quoted = shlex.quote(name)
    if head.startswith(b"NIST_1A") and b"shorten" in head:
        raise InputError(
            f"{name}: is shorten-compressed SPHERE; convert it with: sph2pipe -f wav {quoted} out.wav"
        )
    if head[4:8] == b"ftyp" or head.startswith(b"\x1a\x45\xdf\xa3"):
        kind = "M4A/MP4" if head[4:8] == b"ftyp" else "WebM/Matroska"
        raise InputError(f"{name}: {kind} is not read; convert it with: ffmpeg -i {quoted} out.wav")


def _ends_on_a_page(file: io.BufferedReader, size: int) -> bool:
    """Whether an Ogg file's last page is whole. If it is not, libsndfile just reports a shorter length."""
    file.seek(max(size - _MAX_OGG_PAGE, 0))
    page = file.read().rpartition(b"OggS\0")[2]
    # After the mark and the version come 21 bytes, the number of segments, and each segment's size.
    return len(page) > 21 and len(page) >= 22 + page[21] + sum(page[22 : 22 + page[21]])


def _truncated(name: str, n_found: int, n_declared: int, what: str) -> InputError:
    return InputError(
        f"{name}: is truncated, with {n_found} of the {n_declared} {what} that its header declares; "
        "copy it again, or rewrite it with sox to keep what is left"
    )


def _sound_blocks(sound: _SoundFile, name: str, start: int) -> Iterator[np.ndarray]:
    position = sound.seek(start) if start else 0
    while len(block := sound.read(_BLOCK_SAMPLES // sound.channels, dtype="float32", always_2d=True)):
        position += len(block)
        yield block
    if not position < sound.frames < _UNKNOWN_LENGTH:
        return
    if sound.format != "MP3":
        raise _truncated(name, position, sound.frames, "samples")
    # The length of an MP3 may be only an estimate, so falling short of it proves nothing.
    if position < 0.9 * sound.frames:
        logger.warning("%s: may be truncated, with %d of about %d samples", name, position, sound.frames)


def _open_stream(file: io.BufferedIOBase, name: str, raw_rate: int | None) -> AudioSource:
    head = file.read(12)
    if wav.is_wav(head):
        header = wav.read_header(file, name)
        if header.subtype:
            return _pcm_source(file, name, header)
    elif raw_rate is not None and not head.startswith(_OTHER_CONTAINERS):
        return _pcm_source(file, name, wav.WavHeader(raw_rate, 1, 2, "PCM_16", None), head)
    if not head:
        raise InputError(f"{name}: no audio arrived; check the program that writes it")
    raise InputError(
        f"{name}: a pipe must carry uncompressed WAV, or 16-bit PCM whose sample rate is given; "
        "convert it with: sox FILE -t wav -"
    )


def _pcm_source(file: io.BufferedIOBase, name: str, header: wav.WavHeader, head: bytes = b"") -> AudioSource:
    def blocks(start: int) -> Iterator[np.ndarray]:
        pending = head
        for data in _sample_bytes(file, header.n_bytes):
            pending += data
            n_whole = len(pending) - len(pending) % header.frame_bytes
            block = _decode_pcm(pending[:n_whole], header)
            pending = pending[n_whole:]
            if len(block) > start:
                yield block[start:]
            start = max(start - len(block), 0)

    return AudioSource(name, header.sample_rate, header.n_channels, None, blocks)


def _sample_bytes(file: io.BufferedIOBase, n_declared: int | None) -> Iterator[bytes]:
    """The bytes as they arrive. A declared length ends them only if metadata follows it."""
    yield b""  # Lets the caller decode what it read while it looked for a header.
    if n_declared is not None:
        while n_declared and (data := file.read1(min(n_declared, _BLOCK_SAMPLES))):
            n_declared -= len(data)
            yield data
        data = file.read(9)
        if len(data) < 2 or wav.is_trailer(data):
            return
        yield data
    while data := file.read1(_BLOCK_SAMPLES):
        yield data


def _decode_pcm(data: bytes, header: wav.WavHeader) -> np.ndarray:
    if header.subtype == "PCM_16" or not data:
        return (np.frombuffer(data, "<i2") / np.float32(32768)).reshape(-1, header.n_channels)
    layout = {"samplerate": header.sample_rate, "channels": header.n_channels, "subtype": header.subtype}
    return soundfile.read(
        io.BytesIO(data), format="RAW", endian="LITTLE", dtype="float32", always_2d=True, **layout
    )[0]

"""Movie files that take one frame at a time and keep none in memory."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Generator
from inspect import getgeneratorlocals
from pathlib import Path
from typing import IO, NoReturn, Protocol

import numpy as np
from PIL import GifImagePlugin, Image, PngImagePlugin

from rps_ibm._plumbing.atomic import atomic_output, check_writable
from rps_ibm._plumbing.palettes import FRAME_KEY

MOVIE_SUFFIXES = (".mp4", ".gif", ".png")

_FRAME_NUMBER = re.compile(r"%0?\d?d")  # in a file's name, such as %d or %05d

_Pipe = Generator[None, bytes, None]  # what is sent to it goes to ffmpeg, and closing it waits for the end


class Encoder(Protocol):
    """An open movie in some format."""

    def write(self, image: Image.Image) -> None:
        """Add a frame."""

    def finish(self) -> None:
        """Complete the movie, or raise an OSError."""

    def release(self) -> None:
        """Give up any open file or process, whether or not the movie was finished."""


def open_encoder(suffix: str, path: Path, fps: float, is_coarse: bool, comment: str) -> Encoder:
    """Return an encoder that writes ``path`` in the format of ``suffix``, one of `MOVIE_SUFFIXES`.

    Frames are coarse if they stay crisp with one colour for each block of 2 × 2 pixels. Any ``comment`` goes
    into the file's metadata.
    """
    if suffix == ".mp4":
        return _Mp4Encoder(path, fps, is_coarse, comment)
    if suffix == ".gif":
        return _GifEncoder(path, fps, comment)
    return _PngEncoder(path, comment)


class _GifEncoder:
    """A GIF in which each frame has its own colour table, so that the colours of individuals are exact.

    imageio would keep all frames until the end, so Pillow writes them.
    """

    def __init__(self, path: Path, fps: float, comment: str) -> None:
        self._file = path.open("wb")
        self._fps, self._comment, self._frames = fps, comment, 0

    def write(self, image: Image.Image) -> None:
        if image.mode != "P":  # which is Pillow's name for an image with a palette
            image = image.quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        if not self._frames:
            header, _ = GifImagePlugin.getheader(image.copy(), info={"loop": 0, "comment": self._comment})
            self._file.writelines(header)
        # Delays are whole hundredths of a second; rounding the clock keeps their mean right.
        start, end = (round(100 * frame / self._fps) for frame in (self._frames, self._frames + 1))
        chunks = GifImagePlugin.getdata(image, duration=10 * (end - start), include_color_table=True)
        self._file.writelines(chunks)
        chunks.clear()  # Pillow's list would otherwise wait for the garbage collector
        self._frames += 1

    def finish(self) -> None:
        self._file.write(b";")  # the byte that ends a GIF
        self._file.close()

    def release(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


class _Mp4Encoder:
    """H.264, streamed through imageio-ffmpeg to the ffmpeg that it ships.

    The usual 4:2:0 format has one colour for each block of 2 × 2 pixels, so it is for coarse frames.
    Others are written as 4:4:4, which fewer players show.
    """

    def __init__(self, path: Path, fps: float, is_coarse: bool, comment: str) -> None:
        rate_factor = 26 if is_coarse else 18  # lower keeps more, and sites of one pixel are lost first
        ffmpeg_options = [
            # Convert colours without blurring them, and tell the player how they were converted.
            "-vf format=rgb24,scale=out_color_matrix=bt709:flags=neighbor+accurate_rnd",
            "-colorspace bt709 -color_primaries bt709 -color_trc bt709",
            # Sites flicker at random, so a search for motion costs much and gains nothing.
            f"-preset superfast -crf {rate_factor}",
            "-movflags +faststart -f mp4",
        ]
        self._options = " ".join(ffmpeg_options).split()
        if comment:
            self._options += ["-metadata", f"comment={comment}"]
        self._path, self._fps, self._format = path, fps, "yuv420p" if is_coarse else "yuv444p"
        self._pipe: _Pipe | None = None  # until the first frame shows the size and the mode
        self._stdin: IO[bytes] | None = None  # ffmpeg's

    def write(self, image: Image.Image) -> None:
        try:
            if self._pipe is None:
                self._pipe = self._start_ffmpeg(image)
            self._pipe.send(image.tobytes())
            if image.mode == "P":  # ffmpeg looks the colours up, so a pixel takes one byte of the pipe
                self._pipe.send(_ffmpeg_palette(image))
        except OSError:
            self._raise_failure()

    def finish(self) -> None:
        self.release()
        if not _is_complete_mp4(self._path):  # imageio does not say whether ffmpeg succeeded
            self._raise_failure()

    def release(self) -> None:
        if self._pipe is not None:
            self._pipe.close()
        if self._stdin is not None:
            with contextlib.suppress(OSError):
                self._stdin.close()

    def _start_ffmpeg(self, image: Image.Image) -> _Pipe:
        """Return the way to an ffmpeg that takes frames like ``image``."""
        import imageio_ffmpeg

        pipe: _Pipe = imageio_ffmpeg.write_frames(
            str(self._path.absolute()),
            image.size,
            pix_fmt_in="pal8" if image.mode == "P" else "rgb24",
            pix_fmt_out=self._format,
            fps=self._fps,
            codec="libx264",
            quality=None,
            macro_block_size=1,  # or frames are stretched to a multiple of 16
            ffmpeg_log_level="quiet",
            output_params=self._options,
        )
        next(pipe)
        # imageio-ffmpeg leaves this open if ffmpeg dies, and has no public way to it.
        self._stdin = getattr(getgeneratorlocals(pipe).get("p"), "stdin", None)
        return pipe

    def _raise_failure(self) -> NoReturn:
        with self._path.open("ab") as file:  # if the disk is the cause, this raises the error that names it
            file.write(bytes(2**20))
        raise OSError("ffmpeg could not write the movie: try a .gif or .png frames, or a smaller scale")


def _ffmpeg_palette(image: Image.Image) -> bytes:
    """Return the 256 colours of an image as ffmpeg takes them: 0xAARRGGBB, in the machine's byte order."""
    colours = np.reshape(image.getpalette("RGB") or [], (256, 3))
    return (0xFF000000 + colours @ [0x10000, 0x100, 1]).astype(np.uint32).tobytes()


def _is_complete_mp4(path: Path) -> bool:
    """Return whether an MP4 has its frames and its index, which is written last, and nothing is cut off.

    The file is a row of boxes. Each starts with its length and its type, in 4 bytes each. A length of 1
    means that the real one is in the next 8 bytes, and 0 that it is not yet known.
    """
    end, box_types = 0, set()
    with path.open("rb") as file:
        while len(header := file.read(16)) >= 8:
            length = int.from_bytes(header[:4])
            if length == 1:
                length = int.from_bytes(header[8:])
            if length == 0:
                break
            box_types.add(header[4:8])
            end = file.seek(end + length)
    frames, index = b"mdat", b"moov"
    return end == path.stat().st_size and {frames, index} <= box_types


class _PngEncoder:
    """A lossless file for each frame, which says where its sites are so that it can be read back."""

    def __init__(self, pattern: Path, comment: str) -> None:
        self._pattern, self._comment, self._frames = pattern, comment, 0
        pattern.parent.mkdir(exist_ok=True)

    def write(self, image: Image.Image) -> None:
        import imageio.v3 as iio

        text = PngImagePlugin.PngInfo()
        if FRAME_KEY in image.info:
            text.add_text(FRAME_KEY, image.info[FRAME_KEY])
        if self._comment:
            text.add_text("Comment", self._comment)
        name = _FRAME_NUMBER.sub(lambda placeholder: placeholder[0] % self._frames, self._pattern.name)
        pixels = np.asarray(image.convert("RGB"))
        data = iio.imwrite(
            "<bytes>", pixels, extension=".png", is_batch=False, pnginfo=text, compress_level=3
        )
        with atomic_output(self._pattern.with_name(name)) as temporary:
            temporary.write_bytes(data)
        self._frames += 1

    def finish(self) -> None:
        """Do nothing: each frame is complete as soon as it is written."""

    def release(self) -> None:
        """Do nothing: no file stays open."""


def frames_pattern(path: str | os.PathLike[str]) -> Path:
    """Return ``path`` with a placeholder for the frame's number, or raise if frames cannot go there.

    Frames of that name must not exist yet, so that those of two movies are never mixed.
    """
    pattern = Path(path).expanduser()
    if not _FRAME_NUMBER.search(pattern.name):
        pattern = pattern.with_stem(f"{pattern.stem}-%05d")
    if not pattern.parent.exists():  # the encoder will make this folder
        check_writable(pattern.parent)
        return pattern
    fixed_parts = _FRAME_NUMBER.split(check_writable(pattern).name)
    frame_name = re.compile(r" *\d+".join(map(re.escape, fixed_parts)))  # %5d pads with spaces
    if earlier := sorted(file for file in pattern.parent.iterdir() if frame_name.fullmatch(file.name)):
        raise FileExistsError(
            f"cannot write {path}: there are frames of that name, such as {earlier[0]}. Remove them, or "
            "choose another name"
        )
    return pattern


def check_ffmpeg() -> None:
    """Raise an OSError unless there is an ffmpeg to write an MP4 with."""
    import imageio_ffmpeg

    try:
        imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise OSError(
            "no ffmpeg was found for this platform: set IMAGEIO_FFMPEG_EXE to one, or write a .gif"
        ) from None

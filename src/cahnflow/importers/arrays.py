"""Starts that come without coordinates: NumPy's arrays, and grey pictures."""

from pathlib import Path

import numpy as np

from cahnflow.geometry.rasters import Raster
from cahnflow.geometry.simplices import Floats
from cahnflow.importers.contents import UNREADABLE
from cahnflow.refusal import InputError

PICTURES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".gif",
    ".webp",
    ".pgm",
    ".pbm",
    ".ppm",
)
ARRAYS = (".npy", *PICTURES)
_TINT = 0.05  # between the channels of a grey, which compression may leave
_WHITES = {"F": 1.0, "I": 65535.0}  # by the first letter of Pillow's mode


def read_array(path: Path, dimension: int) -> Raster:
    """A value for each cell of a grid on the unit box. In a picture, white is 1."""
    try:
        values = _picture(path) if path.suffix.lower() in PICTURES else _numbers(path)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, SyntaxError):
        raise InputError(UNREADABLE) from None
    if values.ndim > dimension:
        values = values.squeeze()
    if values.ndim != dimension or not values.size:
        raise InputError(
            f"it has the shape {values.shape}, but the mesh is {dimension}D. Give it an axis for "
            f"{', '.join('xyz'[:dimension])}, in that order."
        )
    if not np.isfinite(values).all():
        raise InputError("it holds NaN or infinity.")
    return Raster([np.linspace(0, 1, count + 1) for count in values.shape], values, by_cell=True)


def _numbers(path: Path) -> Floats:
    with path.open("rb") as file:
        values = np.lib.format.read_array(file, allow_pickle=False)
    if values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype}. Save an array of real numbers.")
    return values.astype(float)


def _picture(path: Path) -> Floats:
    import PIL.Image
    import PIL.ImageOps

    with PIL.Image.open(path) as stored:
        if getattr(stored, "n_frames", 1) > 1 and stored.format != "MPO":
            raise InputError("it holds several pictures. Save one, or a 3D stack as .npy.")
        image = PIL.ImageOps.exif_transpose(stored)
    if image.mode[0] in _WHITES:
        return (np.asarray(image) / _WHITES[image.mode[0]])[::-1].T
    *channels, alpha = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
    if alpha.min() < 255:
        raise InputError("parts of it are transparent. Save it on a black or white background.")
    if np.ptp(channels, axis=0).max() > 255 * _TINT:
        raise InputError("it has colours, whose values are unknown. Save it in shades of grey.")
    return np.asarray(np.mean(channels, axis=0) / 255)[::-1].T

"""What a picture's colours stand for: species, habitat or numbers. NaN is for what is not habitat."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from rps_ibm._plumbing.arrays import Floats
from rps_ibm._plumbing.checks import species_names
from rps_ibm._plumbing.messages import Argument, InputError
from rps_ibm._plumbing.palettes import NOT_HABITAT, PALETTES, state_colours
from rps_ibm.readers.maps._colours import Colour, main_colours
from rps_ibm.readers.maps._picture import Picture
from rps_ibm.readers.sheets.cells import listed
from rps_ibm.readers.sheets.table_options import Options

_CODE = re.compile("#[0-9a-f]{6}")
_USUAL_SPECIES = 8  # where none are named
_WATER, _PAPER = ("blue", "cyan"), ("white", "black", "grey")


class Legend:
    """A picture's main colours, and the ``meanings`` that are settled, at first by the option ``symbols``."""

    def __init__(self, picture: Picture, options: Options, species: Sequence[str] = ()) -> None:
        self._picture, self._species = picture, species or species_names(None, _USUAL_SPECIES)
        self._palettes = [
            list(map(tuple, state_colours(len(self._species), palette).tolist())) for palette in PALETTES
        ]
        symbols = {_spelling(symbol): value for symbol, value in options.symbols.items()}
        named = [tuple(bytes.fromhex(symbol[1:])) for symbol in symbols if _CODE.fullmatch(symbol)]
        ours = [colour for palette in self._palettes for colour in palette if len(set(colour)) > 1]
        pixels = picture.colours
        if pixels is None:
            assert picture.numbers is not None and picture.white
            greys = np.rint(picture.numbers * np.float32(255 / picture.white)).astype(np.uint8)
            pixels = greys[..., None].repeat(3, axis=-1)
        self.colours, self._labels, blended = main_colours(
            pixels, picture.hidden, [*named, *ours, NOT_HABITAT], picture.form == "JPEG"
        )
        if blended:
            picture.note(
                f"{blended:,} pixel(s) in shades and blends, as of smoothed edges, count as the main colour "
                "that they are nearest to"
            )
        self.meanings: dict[Colour, float] = {}
        unused, palette = dict(symbols), None if picture.colours is None else picture.numbers
        for colour in self.colours:
            entries = [] if palette is None else palette[(pixels == colour.rgb).all(axis=-1)]
            keys = [key for key in (colour.code, *map(str, entries[:1]), colour.name) if key in symbols]
            if keys:
                self.meanings[colour] = symbols[keys[0]]
            unused = {key: value for key, value in unused.items() if key not in keys}
        if missed := [symbol for symbol in unused if _CODE.fullmatch(symbol) or symbol.isalpha()]:
            picture.warn(f"no colour is {' or '.join(missed)}: it has {_listed(self.colours)}")

    def states(self) -> Floats:
        """Return each pixel's state. Our own colours, and others of the same name, keep their meaning."""
        present = {colour.rgb for colour in self._unsettled()}
        palette = max(self._palettes, key=lambda palette: len(present.intersection(palette)))
        exact = {rgb: float(state) for state, rgb in enumerate(palette)} | {NOT_HABITAT: math.nan}
        self.meanings |= {colour: exact[colour.rgb] for colour in self._unsettled() if colour.rgb in exact}
        names = [Colour(rgb, 0).name for rgb in palette] if palette is self._palettes[0] else ["black"]
        alike = {
            colour: names.index(colour.name)
            for colour in self._unsettled()
            if colour.name in names
            and [other.name for other in self._unsettled()].count(colour.name) == 1
            and names.index(colour.name) not in self.meanings.values()
        }
        self.meanings |= alike
        if alike or len(self.meanings) > len(present):
            words = dict(enumerate(["empty", *self._species]))
            self._picture.notes.extend(
                f"{colour} is {'not habitat' if math.isnan(state) else words.get(int(state), state)}"
                for colour, state in self.meanings.items()
            )
        free = [name for state, name in enumerate(self._species, 1) if state not in self.meanings.values()]
        return self._values(
            "are no species", "a species, 0 for empty or NA for no habitat", [*free, "0", "NA"]
        )

    def habitat(self) -> Floats:
        """Return a positive number for each pixel that is habitat, and NaN for each that is hidden."""
        given = {value > 0 for value in self.meanings.values()}
        if len(given) == 1:  # the other colours are then the other kind
            self.meanings |= dict.fromkeys(self._unsettled(), float(not given.pop()))
        elif not given and (outside := self._outside()) is not None:
            self.meanings = {colour: float(colour not in outside) for colour in self.colours}
        values = self._values("may or may not be habitat", "1 for habitat or 0 for none", ["1", "0"])
        inside = [colour for colour in self.colours if self.meanings[colour] > 0]
        outside = [colour for colour in self.colours if colour not in inside]
        others = f", and not {_listed(outside)}" if outside else ""
        self._picture.note(f"the habitat is {_listed(inside) or 'nowhere'}{others}")
        return values

    def numbers(self) -> Floats:
        """Return each pixel's value, which ``symbols`` must give for every colour."""
        return self._values(
            "are no numbers, as the shades of a grey picture are", "its value", ["1", "0.5", "0"]
        )

    def _outside(self) -> list[Colour] | None:
        """Return the colours that are not habitat, or None if the picture does not show it."""
        colours, labels = self.colours, self._labels
        names = sorted(colour.name for colour in colours)
        rim = np.concatenate([labels[..., [0, -1], :].ravel(), labels[..., [0, -1]].ravel()])
        around = [colour for at, colour in enumerate(colours) if (rim == at).mean() > 0.75]
        present = {colour.rgb for colour in colours}
        if NOT_HABITAT in present or any(present <= set(palette) for palette in self._palettes):
            return [colour for colour in colours if colour.rgb == NOT_HABITAT]
        if len(colours) == 1 and (self._picture.hidden.any() or names == ["white"]):
            return []
        if names == ["black", "white"]:
            if [colour.name for colour in around] == ["white"]:
                doubt = "white is taken for the habitat, although it surrounds the black. Settle it with "
                black, white = Argument("symbols", {"black": 1}), Argument("symbols", {"white": 1})
                self._picture.warn(doubt, black, " or ", white)
            return [colour for colour in colours if colour.name == "black"]
        outside = [c for c in colours if c.name in _WATER or (c.name in _PAPER and c in around)]
        land = [colour for colour in colours if colour not in outside]
        if not outside or not {colour.name for colour in land} - {*_PAPER}:
            return None
        example = dict.fromkeys((colour.name for colour in outside), 0)
        self._picture.warn(
            f"{' and '.join(example)} {'is' if len(example) == 1 else 'are'} taken for water or background, "
            "and the rest for habitat. Confirm or change that as in ",
            Argument("symbols", example),
        )
        return outside

    def _unsettled(self) -> list[Colour]:
        return [colour for colour in self.colours if colour not in self.meanings]

    def _values(self, fault: str, choices: str, examples: Sequence[str]) -> Floats:
        """Return each pixel's meaning, or raise with these words if a colour has none."""
        if unsettled := self._unsettled():
            names = [colour.name for colour in self.colours]
            keys = [colour.name if names.count(colour.name) == 1 else colour.code for colour in unsettled]
            raise InputError(
                f"the colour(s) {_listed(unsettled)} {fault}. Give each, by its name or code, {choices}, "
                "as in ",
                Argument("symbols", dict(zip(keys[:3], examples, strict=False))),
            )
        return np.array([*map(self.meanings.get, self.colours), math.nan])[self._labels]


def _spelling(symbol: str) -> str:
    return f"#{symbol}" if _CODE.fullmatch(f"#{symbol}") else {"gray": "grey"}.get(symbol, symbol)


def _listed(colours: list[Colour]) -> str:
    return listed(sorted(colours, key=lambda colour: -colour.share), most=12)

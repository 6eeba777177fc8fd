"""The live window's sliders: which ones a model gets, and what each changes."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from rps_ibm.viz.style import label
from rps_ibm.viz.window._live import LiveRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.widgets import Slider

# Heights, as shares of the window.
_USUAL_ROW_HEIGHT = 0.04
_TALLEST_PANEL = 0.48

_MOST_PARAMETERS = 24
_LONGEST_SPECIES_NAME = 9
_LONGEST_PARAMETER_NAME = 18


class _SliderPlan(NamedTuple):
    """A slider that is yet to be placed."""

    name: str
    low: float
    high: float
    initial: float
    reading: Callable[[float], str]  # the text beside it, from its position
    on_change: Callable[[float], None] | None = None  # is given the new position
    step: float | None = None
    short_name: str | None = None  # to show in place of the name


class SliderPanel:
    """A column of sliders in ``figure``: those for the rules of ``live``, and last one for the speed.

    ``notify`` shows the user a remark, in place of the one before.

    Attributes:
        sliders: Matplotlib's sliders by name, from the top down.
        height: The share of the window's height that they take.
    """

    def __init__(self, figure: Figure, live: LiveRun, notify: Callable[[str], None]) -> None:
        self._figure, self._live, self._notify = figure, live, notify
        if live.model._is_from_reactions:
            plans = self._parameter_sliders()
        else:
            plans = [*self._contest_sliders(), *self._mobility_sliders()]
        # A user's reactions may have a parameter called "speed".
        speed_name = "speed of play" if any(plan.name == "speed" for plan in plans) else "speed"
        plans.append(_SliderPlan(speed_name, 1, 50, initial=3, reading="{:.0f} gen/frame".format, step=1))

        self.height = min(_USUAL_ROW_HEIGHT * len(plans), _TALLEST_PANEL)
        row_height = min(_USUAL_ROW_HEIGHT, _TALLEST_PANEL / len(plans))
        self.sliders: dict[str, Slider] = {}
        for row, plan in enumerate(plans):
            # Shortened names may be alike, and a slider that is not kept stops working.
            name = f"{plan.name} {row}" if plan.name in self.sliders else plan.name
            bottom = 0.1 + row_height * (len(plans) - row)
            self.sliders[name] = self._place(plan, bottom, 0.75 * row_height)
        self._speed = list(self.sliders.values())[-1]

    @property
    def generations_per_frame(self) -> int:
        """The speed that the user has chosen."""
        return int(self._speed.val)

    def _place(self, plan: _SliderPlan, bottom: float, height: float) -> Slider:
        from matplotlib.widgets import Slider

        ax = self._figure.add_axes((0.71, bottom, 0.16, height))
        name = plan.short_name or plan.name
        slider = Slider(
            ax, name, plan.low, plan.high, valinit=plan.initial, valstep=plan.step, initcolor="none"
        )
        slider.valtext.set_text(plan.reading(plan.initial))
        slider.valtext.set_x(1.06)  # clear of the handle
        kept = plan.initial

        def on_move(position: float) -> None:
            """Make the change, or put the slider back and say why not."""
            nonlocal kept
            try:
                if plan.on_change is not None:
                    plan.on_change(position)
                    self._notify("")
                kept = position
            except ValueError as error:
                slider.eventson = False  # or moving it would call this again
                slider.set_val(kept)
                slider.eventson = True
                self._notify(f"{name} stays at {plan.reading(kept)}: {error}")
            slider.valtext.set_text(plan.reading(kept))

        slider.on_changed(on_move)
        return slider

    def _parameter_sliders(self) -> list[_SliderPlan]:
        """Return a slider for each parameter of a model from reactions, as far as there is room."""
        parameters = self._live.parameters()
        if len(parameters) > _MOST_PARAMETERS:
            self._notify(f"Only the first {_MOST_PARAMETERS} of {len(parameters):,} parameters have sliders.")
        return [
            _SliderPlan(
                name,
                *self._live.parameter_range(name),
                initial=parameters[name],
                reading="{:.3g}".format,
                on_change=functools.partial(self._set_parameter, name),
                short_name=label(shortened(name, _LONGEST_PARAMETER_NAME)),
            )
            for name in list(parameters)[:_MOST_PARAMETERS]
        ]

    def _set_parameter(self, name: str, position: float) -> None:
        """Give a parameter the value that its slider reads."""
        self._live.set_parameter(name, float(f"{position:.3g}"))

    def _contest_sliders(self) -> list[_SliderPlan]:
        """Return a slider for each pair that fights, or one for all of them if they are many."""
        live, reading = self._live, "{:.2f}".format
        contests = live.contests()
        if contests is None:
            return [_SliderPlan("upsets", 0, 1, 0, reading, live.set_upsets, step=0.01)]
        names = [label(shortened(name)) for name in live.model.species]
        return [
            _SliderPlan(
                f"{names[contest.first]} beats {names[contest.second]}",
                low=0,
                high=1,
                initial=contest.win_probability,
                reading=reading,
                on_change=functools.partial(live.set_win_probability, contest),
                step=0.01,
            )
            for contest in contests
        ]

    def _mobility_sliders(self) -> list[_SliderPlan]:
        """Return the mobility's slider, if there is one. It is logarithmic, but its lowest place is 0."""
        live = self._live
        if (mobilities := live.mobility_range()) is None:
            return []
        low, high = map(math.log10, mobilities)
        mobility = live.model.mobility(live.space)
        initial = math.log10(mobility) if mobility > 0 else low

        def reading(position: float) -> str:
            return f"{10**position:.1e}" if position > low else "0"

        def set_mobility(position: float) -> None:
            live.set_mobility(10**position if position > low else 0)

        return [_SliderPlan("mobility 2ε/N", low, high, initial, reading, set_mobility)]


def shortened(name: str, longest: int = _LONGEST_SPECIES_NAME) -> str:
    """Return ``name``, cut to ``longest`` characters with an ellipsis if it has more."""
    return name if len(name) <= longest else name[: longest - 1] + "…"

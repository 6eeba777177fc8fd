"""The one progress bar."""

from __future__ import annotations

from tqdm import tqdm


def progress_bar(total: float, unit: str, show: bool | None = None, done: float = 0) -> tqdm:
    """Return a progress bar, which clears its line when it is closed.

    Args:
        total: The amount of work.
        unit: What is counted, such as "runs".
        show: Whether to show it. With None it appears on a terminal alone, once the work has taken a second.
        done: The amount that was done before.
    """
    return tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        unit_scale=total >= 10_000,
        disable=None if show is None else not show,
        delay=0 if show else 1,
        smoothing=0,  # run lengths vary too much for a recent rate to predict the rest
        miniters=0,
        leave=False,
        dynamic_ncols=True,
    )

"""Compiling a subroutine from within a kernel."""

import numba
import pytest

from rps_ibm._plumbing import on_demand


def test_it_is_compiled_at_its_first_call_and_ctrl_c_there_stops_the_kernel(monkeypatch):
    @on_demand.on_demand
    def doubled(value) -> "int":
        return 2 * value

    @numba.njit(nogil=True)
    def caller(value):
        return doubled(value) if value else -1

    def interrupted(signature):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(on_demand._compiled[f"{__name__}.doubled"], "compile", interrupted)
        assert caller(0) == -1
        with pytest.raises(KeyboardInterrupt):
            caller(4)
    assert caller(4) == 8

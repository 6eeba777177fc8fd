import logging

import pytest

from rps_ibm._plumbing.messages import Argument, InputError, Message


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "my table é.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def notes(caplog):
    """Gives what the reader has said so far of its choices."""
    caplog.set_level(logging.INFO, "rps_ibm.readers")
    return lambda: " ".join(caplog.messages)


@pytest.fixture
def advised():
    """Gives what a file reads as, once each of these options has been advised in turn, and taken."""

    def follow(read, path, **options):
        taken = {}
        for name, value in options.items():
            with pytest.raises(InputError) as error:
                read(path, **taken)
            assert Argument(name, value) in Message(error.value).parts
            taken[name] = value
        return read(path, **taken)

    return follow

import shlex

import pytest
from click.testing import CliRunner

from rps_ibm.cli import main


class CommandLine:
    """Runs ``rps-ibm`` in this process, where an exception that would be a traceback fails the test."""

    def invoke(self, line):
        return CliRunner().invoke(main, shlex.split(line), prog_name="rps-ibm", catch_exceptions=False)

    def __call__(self, line):
        """All that a successful command printed."""
        result = self.invoke(line)
        assert result.exit_code == 0, result.output
        return result.output

    def fails(self, line):
        """The one error line of a command that must fail."""
        result = self.invoke(line)
        assert result.exit_code != 0, result.output
        (error,) = [text for text in result.output.splitlines() if text.startswith("Error: ")]
        return error


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return CommandLine()

from typing import NamedTuple

import pytest

from segdp.cli.main import main


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def run_cli(capsys):
    """Run ``segdp ARGUMENTS...`` in this process. Paths and numbers may be passed as they are."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run

import os
from pathlib import Path

import pytest

from segdp.simd import available_isas

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared():
    """Look up a path in the shared data, skipping the test where it is absent."""
    root = Path(os.environ.get("SEGDP_TEST_DATA", ROOT.parent / "shared"))

    def find(relative):
        if not (root / relative).exists():
            pytest.skip(f"{relative} is not in the test data (set SEGDP_TEST_DATA)")
        return root / relative

    return find


@pytest.fixture(scope="session")
def synthetic():
    """The synthetic corpus in TIMIT layout."""
    return ROOT / "data" / "synthetic"


@pytest.fixture(params=[isa.name for isa in available_isas()])
def isa(request, monkeypatch):
    """Run the test once on each instruction set that this machine has."""
    monkeypatch.setenv("SEGDP_ISA", request.param)
    return request.param

import pytest

import segdp


@pytest.fixture(scope="session")
def quick():
    """Training options that take a fraction of a second on the synthetic corpus."""
    return {"bands": "0-1200,1000-8000,full", "gaussians": 1, "passes": 1}


@pytest.fixture(scope="session")
def small_model(synthetic, quick, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "small.npz"
    segdp.save_model(segdp.train(synthetic, segdp.TrainOptions(**quick), jobs=1), path)
    return path

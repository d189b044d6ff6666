"""What must hold of a model before a kernel may index by it. Each failure is a ValueError that names the part."""

import numpy as np

from segdp.acoustic.bands import BandModel
from segdp.acoustic.chains import MAX_CHAIN_STATES
from segdp.acoustic.gaussians import Mixtures
from segdp.frontend.bands import MAX_BANDS, Layout
from segdp.frontend.projection import CONTEXT
from segdp.model.model import Model
from segdp.recombination.weights import check_weights


def check_model(model: Model) -> None:
    n_units, n_loop = len(model.units), len(model.loop_units)
    _check_layout(model.front_end.layout)
    _require(n_loop > 0 and all(isinstance(unit, str) for unit in model.units), "units")
    _require(len(set(model.units)) == n_units and model.unit_kind in ("phones", "words"), "units")
    _require(model.log_bigram.shape == (n_loop + 1, n_loop + 1) and (model.log_bigram <= 0).all(), "bigram")
    _require(_integers(model.max_frames, n_units, 1, 2**30), "maximum durations")
    for band, hmms in zip(model.front_end.bands, model.bands, strict=True):
        _check_chains(hmms, n_units)
        _check_mixtures(hmms.emissions, hmms.n_states, band.n_dims)
    if projections := model.front_end.projections:
        sizes = [columns.stop - columns.start for columns in model.front_end.columns]
        _require(
            [matrix.shape for matrix in projections] == [(len(CONTEXT) * n, n) for n in sizes], "projections"
        )
        _require(all((abs(matrix) < 1e6).all() for matrix in projections), "projections")
    for settings in model.settings.values():
        check_weights(settings.weights, model.n_bands, n_units)
        _require(np.isfinite([settings.lm_scale, settings.insertion_penalty]).all(), "settings")


def _check_layout(layout: Layout) -> None:
    _require(isinstance(layout.sample_rate, int) and 1000 <= layout.sample_rate <= 384_000, "sample rate")
    _require(0.01 <= layout.window_seconds <= 0.1 and 1 <= len(layout.bands) <= MAX_BANDS, "front end")
    for band in layout.bands:
        _require(isinstance(band.n_cepstra, int) and isinstance(band.n_filters, int), "bands")
        _require(0 <= band.low < band.high <= layout.sample_rate / 2, "bands")
        _require(1 <= band.n_cepstra <= band.n_filters <= 256, "bands")


def _check_chains(band: BandModel, n_units: int) -> None:
    n_classes = len(band.class_states)
    _require(_integers(band.class_states, n_classes, 1, MAX_CHAIN_STATES), "numbers of states")
    _require(_integers(band.unit_class, n_units, 0, n_classes - 1), "classes")
    for log_stay in (band.log_stay, band.log_first_stay):
        _require(log_stay.shape == (band.class_states.sum(),) and (log_stay <= 0).all(), "transitions")


def _check_mixtures(mixtures: Mixtures, n_states: int, n_dims: int) -> None:
    shape = (n_states, mixtures.weights.shape[-1], n_dims)
    _require(mixtures.means.shape == mixtures.variances.shape == shape, "Gaussians")
    _require(mixtures.weights.shape == shape[:2] and (mixtures.weights >= 0).all(), "mixture weights")
    _require(np.allclose(mixtures.weights.sum(axis=1), 1, atol=1e-3), "mixture weights")
    _require((abs(mixtures.means) < 1e9).all(), "means")
    _require(((mixtures.variances > 1e-12) & (mixtures.variances < np.inf)).all(), "variances")


def _integers(array: np.ndarray, length: int, least: int, most: int) -> bool:
    return (
        array.dtype.kind == "i"
        and array.shape == (length,)
        and bool(((array >= least) & (array <= most)).all())
    )


def _require(holds: bool | np.bool_, part: str) -> None:
    if not holds:
        raise ValueError(f"there are impossible values in its {part}")

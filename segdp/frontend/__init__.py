"""From samples to features: band layouts, spectra, cepstra and noise."""

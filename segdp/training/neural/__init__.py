"""Neural emissions. Only this package imports PyTorch, and only to train."""

"""The individual-based model: event stream, kernels and `simulate`."""

"""The frame explorer. `analysis` is its state, `tools` the actions on that, and `explorer` and `view` its widgets."""

"""The kernel for one run at a time, in which a step is one look-up in a table.

`run` is its face to Python, and `series` runs many in turn. `kernel` is the loop over generations, which
fills the `_table` and has `_apply`, `_fused` or `_local` take the steps.
"""

"""The table of transitions as the kernels take it: its rates, its outcomes, and the fates that it allows.

Start with `system` (the data) and `outcomes` (what a draw does to a pair). A *local* rate, which depends on
a field or on the neighbourhood, is a `program` that `local_rates` evaluates and `rate_bounds` bounds.
`outcome_cache` and `rate_memo` spare most evaluations. `fate` decides from the table who is extinct, and
`possible_steps` what only the cells can tell.
"""

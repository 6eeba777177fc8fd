"""Plan, execute and resume many runs.

`sweep` checks its arguments into a `Task`. `_plan` divides the runs into `_jobs`, by the `_costs` of the two
kernels. `_execute` has threads or a `_cluster` work on them. Each finished run leaves a record, which goes to
the `store` and to the `_collector`, and that makes the Dataset.
"""

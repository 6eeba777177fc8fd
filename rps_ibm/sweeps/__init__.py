"""Plan, execute and resume many runs.

`sweep` checks its arguments into a `Task`. `_plan` divides the runs into `_jobs`, by the `_costs` of the two
kernels. `_execute` has threads or a `_cluster` work on as many as the `_memory` allows. Each finished run
leaves a record, which goes to the `store` and to the `_collector`, and that makes the Dataset. The
`_reporter` shows the progress, and one of the `_notes` if the sweep has to be slow.

Words that these files share:

- A run's *fate* is when and why it ended, and when each species died out.
- A run is *observed* if more than its fate is wanted: something is kept or measured.
- Its *record* holds both, as one row of a structured array.
- A *slice* is the short time for which a worker keeps a job.
- A *pack* is the runs that the many-run kernel steps together, and a *deck* is 256 of them.
"""

"""From a config to a results folder, in four steps.

1. `config` reads and checks the text. It makes a `Study` (`design`): its `problems`, and a curve for each method on
   each problem.
2. `execution` makes a task of each repeat of each curve, and runs those that the journal does not hold yet.
3. `curves` does one task: it samples at every size of the schedule, and returns a `Measurement`.
4. `results` turns the measurements into tables, fits each curve's rate, and stores them with a manifest.

`qmcbench.api.study` calls them in this order, and `qmcbench.report` draws the tables.
"""

"""A process whose rates or payments depend on how long a stay has lasted.

Time goes in steps, which are the unit of all times here. A step is a month, or a part of one in the first year.

Those who enter a state in one step are taken to enter evenly over it. From then on they are followed exactly, through
every band of the rates and every period of the claim, however these fall within a step. The stay that someone is in at
issue has a known start, and needs no such assumption.

| Module | Job |
|---|---|
| `claims` | How time in claim runs, and passes from one stay to the next |
| `layout` | What is the same for everyone: where a stay is cut, and where each move leads |
| `kernels` | What a year's rates make of one step's entrants |
| `state_year` | The stays in one state as a year goes by |
| `round_trips` | Moves that follow each other within a step |
| `first_stay` | The stay that is under way at issue |
| `process` | Puts them together, step by step |
| `first_year` | Shorter steps for those who soon leave their first stay |
"""

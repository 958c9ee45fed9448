"""From anything that acts to its true score.

Read these four in order, and the rest when you need it:

- `agent`: the one interface, `Agent`.
- `resolve`: the one rule, by which whatever a user passes becomes an `Agent` of the plain task.
- `simulation`: an agent runs through given inflows, which gives a `Run`.
- `protocol`: an agent runs through a task's test inflows, which gives an `Evaluation`.

`frameworks` makes agents of functions, torch modules, Stable-Baselines3 models and ONNX models. `wrapped` puts an agent
inside the wrappers that it was trained with. `export` writes both as one ONNX file.
"""

"""Pure: one device's data, in time order, in; finalized segments and days out.

Each kind of input has the same five files: `run` (its data), `pipeline`, `track` (one method's
way), `days` and `summary`.
"""

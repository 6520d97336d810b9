"""`Revision` is another name for `flowfly.solver.hooks.RebuildRequired`."""

from flowfly.solver.hooks import RebuildRequired as Revision

__all__ = ["Revision"]

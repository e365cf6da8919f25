"""Sliders that need no kernel, and so work on a static site as in JupyterLab.

Python computes every frame beforehand. Show an explorer as the last line of a cell.
"""

from halfbatch.explore._views import frontier, replication, timeline

__all__ = ["frontier", "replication", "timeline"]
